package main

import (
	"context"
	"errors"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
)

// The exit statuses. docs/commands.md promises them to scripts.
const (
	exitFailure = 1 // the command was right, but could not be carried out
	exitUsage   = 2 // the command line or a setting is wrong
)

// usageError marks an error as a fault of the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// misuse returns a usage error. For any other failure with advice, use [hint.New].
func misuse(problem, advice string) error { return usageError{hint.New(problem, advice)} }

// report prints an error and returns the exit status for it.
func report(err error) int {
	if wrongSettings := config.Errors(err); len(wrongSettings) > 0 {
		for _, setting := range wrongSettings {
			printProblem(setting.Summary(), setting.Hint)
		}
		return exitUsage
	}
	if usage, ok := errors.AsType[usageError](err); ok {
		printProblem(hint.Split(usage))
		return exitUsage
	}
	if errors.Is(err, context.Canceled) {
		printProblem("interrupted", "")
		return exitFailure
	}
	printProblem(hint.Split(err))
	return exitFailure
}

func printProblem(problem, advice string) {
	const prefix = "sparekey: " // the public packages' errors have it already
	for line := range strings.SplitSeq(strings.TrimPrefix(problem, prefix), "\n") {
		note("%s%s", prefix, line)
	}
	if advice != "" {
		note("  hint: %s", advice)
	}
}
