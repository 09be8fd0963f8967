package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// interruptible lets Ctrl-C end a read that takes no context. The read itself
// goes on in the background until the process exits.
func interruptible[T any](ctx context.Context, read func() (T, error)) (T, error) {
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
		var zero T
		return zero, ctx.Err()
	}
}

// readAnswer reads a line from standard input, trimmed and in lower case.
func readAnswer(ctx context.Context) (string, error) {
	line, err := interruptible(ctx, func() (string, error) { return bufio.NewReader(os.Stdin).ReadString('\n') })
	return strings.ToLower(strings.TrimSpace(line)), err
}

// confirm returns an error unless the answer is yes.
func confirm(ctx context.Context, question string) error {
	fmt.Fprintf(os.Stderr, "%s [y/N] ", printable(question))
	answer, _ := readAnswer(ctx) // a piped answer may end without a newline
	if answer == "y" || answer == "yes" {
		return nil
	}
	if !isTerminal(os.Stdin) {
		fmt.Fprintln(os.Stderr) // no typed Enter has ended the question's line
	}
	return hint.New("not confirmed, so nothing was changed", "answer y, or add --yes in a script")
}

// askYesOrNo asks until it gets one of the two, since neither is a safe default.
func askYesOrNo(ctx context.Context, question string) (bool, error) {
	for ctx.Err() == nil {
		fmt.Fprintf(os.Stderr, "%s [y/n] ", printable(question))
		answer, err := readAnswer(ctx)
		if err != nil {
			fmt.Fprintln(os.Stderr)
			return false, context.Canceled // Ctrl-D means the same as Ctrl-C
		}
		switch answer {
		case "y", "yes":
			return true, nil
		case "n", "no":
			return false, nil
		}
	}
	return false, ctx.Err()
}
