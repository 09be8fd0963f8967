package sparekey

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/internal/web/problem"
)

// Why a link is dead. Test for these with errors.Is.
var (
	ErrNotFound = reset.ErrNotFound // also any wrong, spent or locked short code
	ErrUsed     = reset.ErrUsed
	ErrExpired  = reset.ErrExpired
	ErrReplaced = reset.ErrReplaced // a newer link was sent
	ErrRevoked  = reset.ErrRevoked  // it was cancelled, or the account changed
)

// Refusals that leave the link usable. Test for these with errors.Is.
var (
	ErrTOTPRequired = mfa.ErrFactorRequired
	ErrTOTPInvalid  = mfa.ErrFactorInvalid
	ErrValidation   = errors.New("sparekey: invalid input")  // see ValidationError
	ErrRateLimited  = errors.New("sparekey: too many tries") // see RateLimitError
	ErrUnavailable  = visitor.ErrUnavailable                 // its text is for the log, not the visitor
)

// ErrAccountUnsupported means that the account source cannot safely set this
// account's password. Nothing was written, and a new link would not help, so tell
// the person whom to contact. The cause is in the log and the audit trail.
var ErrAccountUnsupported = reset.ErrUnsupported

// ValidationError says what the person has to change.
type ValidationError struct {
	// Fields has messages in the visitor's language, by "email", "token" or "password".
	Fields map[string][]string
}

func (e *ValidationError) Error() string {
	text := ErrValidation.Error()
	for _, field := range slices.Sorted(maps.Keys(e.Fields)) {
		text += ": " + field + ": " + strings.Join(e.Fields[field], " ")
	}
	return text
}

// Unwrap returns ErrValidation.
func (e *ValidationError) Unwrap() error { return ErrValidation }

// RateLimitError says when to try again.
type RateLimitError struct {
	RetryAfter time.Duration
}

func (e *RateLimitError) Error() string {
	return ErrRateLimited.Error() + "; wait " + e.RetryAfter.Round(time.Second).String()
}

// Unwrap returns ErrRateLimited.
func (e *RateLimitError) Unwrap() error { return ErrRateLimited }

func (s *Service) public(err error, client visitor.Client) error {
	if err == nil {
		return nil
	}
	if fields := problem.FieldMessages(s.realm.Theme.Voice(client.Language), err); fields != nil {
		return &ValidationError{fields}
	}
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		return &RateLimitError{limited.RetryAfter}
	}
	return err
}
