package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/sparekey/sparekey/internal/password"
)

// await lets Ctrl-C end a read that knows no context.
func await[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}

// passwordFromStdin takes off one line ending, and nothing else.
func passwordFromStdin(ctx context.Context) (string, error) {
	data, err := await(ctx, func() ([]byte, error) {
		return io.ReadAll(io.LimitReader(os.Stdin, 2*password.MaxBytes))
	})
	if err != nil {
		return "", err
	}
	text, hadEnding := strings.CutSuffix(string(data), "\n")
	if hadEnding {
		text = strings.TrimSuffix(text, "\r")
	}
	if text == "" {
		return "", misuse("standard input held no password", `pipe it in: printf '%s' "$PASSWORD" | sparekey …`)
	}
	if strings.ContainsAny(text, "\r\n") {
		return "", misuse("the password has more than one line, so nobody could type it", "pipe in a single line")
	}
	return text, nil
}

func askHidden(ctx context.Context, question string) (string, error) {
	stdin := int(os.Stdin.Fd())
	state, err := term.GetState(stdin)
	if err != nil {
		return "", err
	}
	defer term.Restore(stdin, state) //nolint:errcheck // after Ctrl-C, the last try to bring the echo back
	fmt.Fprint(os.Stderr, question)
	defer fmt.Fprintln(os.Stderr)
	typed, err := await(ctx, func() ([]byte, error) { return term.ReadPassword(stdin) })
	return string(typed), err
}

// askPassword returns "" if nothing was typed.
func askPassword(ctx context.Context, question string) (string, error) {
	typed, err := askHidden(ctx, question)
	if err != nil || typed == "" {
		return "", err
	}
	again, err := askHidden(ctx, "The same again: ")
	if err == nil && again != typed {
		return "", fail("the two passwords differ, so nothing was changed", "run the command again")
	}
	return typed, err
}

// confirm takes only a yes for an answer.
func confirm(ctx context.Context, question string) error {
	fmt.Fprintf(os.Stderr, "%s [y/N] ", printable(question))
	answer, _ := await(ctx, func() (string, error) { return bufio.NewReader(os.Stdin).ReadString('\n') })
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer == "y" || answer == "yes" {
		return nil
	}
	if !isTerminal(os.Stdin) {
		fmt.Fprintln(os.Stderr)
	}
	return fail("not confirmed, so nothing was changed", "answer y, or add --yes in a script")
}

// readKnown reads a password that an account already has. Unlike a new one, it is asked for once.
func (f passwordFlag) readKnown(ctx context.Context, name string) (string, error) {
	if !isTerminal(os.Stdin) {
		if !f.PasswordStdin {
			return "", misuse("there is no terminal on which to ask for the password", "pipe it in, and add --password-stdin")
		}
		return passwordFromStdin(ctx)
	}
	typed, err := askHidden(ctx, "The present password of "+printable(name)+": ")
	if err == nil && typed == "" {
		return "", misuse("no password was typed", "run the command again")
	}
	return typed, err
}

// askYesOrNo asks until it gets one of the two, since neither is a safe default.
func askYesOrNo(ctx context.Context, question string) (bool, error) {
	for ctx.Err() == nil {
		fmt.Fprintf(os.Stderr, "%s [y/n] ", printable(question))
		answer, err := await(ctx, func() (string, error) { return bufio.NewReader(os.Stdin).ReadString('\n') })
		if err != nil {
			fmt.Fprintln(os.Stderr)
			return false, context.Canceled // Ctrl-D means the same as Ctrl-C
		}
		switch strings.ToLower(strings.TrimSpace(answer)) {
		case "y", "yes":
			return true, nil
		case "n", "no":
			return false, nil
		}
	}
	return false, ctx.Err()
}
