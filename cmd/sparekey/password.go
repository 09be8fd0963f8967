package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/password"
)

// passwordFlag is embedded by the commands that read a password. On a terminal
// they ask for it even if the flag is set, so that it is not echoed.
type passwordFlag struct {
	PasswordStdin bool `help:"Read the password from standard input, in place of asking for it."`
}

// readNewPassword asks twice on a terminal. It returns "" if nothing was typed,
// or if there is neither a terminal nor the flag.
func (f passwordFlag) readNewPassword(ctx context.Context, question string) (string, error) {
	if !isTerminal(os.Stdin) {
		if !f.PasswordStdin {
			return "", nil
		}
		return passwordFromStdin(ctx)
	}
	typed, err := askHidden(ctx, question)
	if err != nil {
		return "", err
	}
	if typed == "" {
		return "", nil
	}
	again, err := askHidden(ctx, "The same again: ")
	if err != nil {
		return "", err
	}
	if again != typed {
		return "", hint.New("the two passwords differ, so nothing was changed", "run the command again")
	}
	return typed, nil
}

// readCurrentPassword reads the password that an account already has. It asks only once.
func (f passwordFlag) readCurrentPassword(ctx context.Context, name string) (string, error) {
	if !isTerminal(os.Stdin) {
		if !f.PasswordStdin {
			return "", misuse("there is no terminal on which to ask for the password", "pipe it in, and add --password-stdin")
		}
		return passwordFromStdin(ctx)
	}
	typed, err := askHidden(ctx, "The present password of "+printable(name)+": ")
	if err != nil {
		return "", err
	}
	if typed == "" {
		return "", misuse("no password was typed", "run the command again")
	}
	return typed, nil
}

// passwordFromStdin removes one line ending. Other white space is part of the password.
func passwordFromStdin(ctx context.Context) (string, error) {
	data, err := interruptible(ctx, func() ([]byte, error) {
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

// askHidden reads a line from the terminal without showing what is typed.
func askHidden(ctx context.Context, question string) (string, error) {
	stdin := int(os.Stdin.Fd())
	state, err := term.GetState(stdin)
	if err != nil {
		return "", err
	}
	// After Ctrl-C, ReadPassword has not returned, so it has not turned the echo back on.
	defer term.Restore(stdin, state) //nolint:errcheck // nothing more can be done if it fails
	fmt.Fprint(os.Stderr, question)
	defer fmt.Fprintln(os.Stderr)
	typed, err := interruptible(ctx, func() ([]byte, error) { return term.ReadPassword(stdin) })
	return string(typed), err
}
