// Package hint carries advice for the operator inside an error, so that a command
// can print the problem and the advice on separate lines. A wrong setting is a
// config.Error instead, which also names the setting.
package hint

import (
	"errors"
	"strings"
)

// Error is a problem, with what to do about it.
type Error struct {
	Problem string
	Advice  string
}

// New returns an error that reads "problem; advice", or just "problem" if the advice is empty.
func New(problem, advice string) error { return &Error{Problem: problem, Advice: advice} }

func (e *Error) Error() string {
	if e.Advice == "" {
		return e.Problem
	}
	return e.Problem + "; " + e.Advice
}

// Split returns the text of err without its advice, and the advice. The text keeps
// what other errors have wrapped around the problem. If err holds no [*Error], the
// advice is empty.
func Split(err error) (problem, advice string) {
	hinted, ok := errors.AsType[*Error](err)
	if !ok {
		return err.Error(), ""
	}
	return strings.Replace(err.Error(), hinted.Error(), hinted.Problem, 1), hinted.Advice
}
