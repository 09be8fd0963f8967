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

// Why a link does not work. Test for these with errors.Is.
var (
	// ErrNotFound is also the answer to any wrong, spent or locked short code.
	ErrNotFound = errors.New("sparekey: no such link")
	ErrUsed     = errors.New("sparekey: the link has been used")
	ErrExpired  = errors.New("sparekey: the link has expired")
	ErrReplaced = errors.New("sparekey: a newer link was sent")
	// ErrRevoked means that the link was cancelled, or that the account has changed.
	ErrRevoked = errors.New("sparekey: the link was revoked")
)

// Refusals that leave the link usable. Test for these with errors.Is.
var (
	ErrTOTPRequired = errors.New("sparekey: a second-factor code is required")
	ErrTOTPInvalid  = errors.New("sparekey: the second-factor code is wrong or spent")
	ErrValidation   = errors.New("sparekey: invalid input")  // see ValidationError
	ErrRateLimited  = errors.New("sparekey: too many tries") // see RateLimitError
	// ErrUnavailable is a temporary failure. The error's text is for the log, not the visitor.
	ErrUnavailable = errors.New("sparekey: unavailable for now")
)

// ErrAccountUnsupported means that the account source cannot safely set this
// account's password. Nothing was written, and a new link would not help, so tell
// the person whom to contact. The cause is in the log and the audit trail.
var ErrAccountUnsupported = errors.New("sparekey: this account's password cannot be reset here")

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

// publicErrors has the exported error for each internal one.
var publicErrors = map[error]error{
	reset.ErrNotFound:      ErrNotFound,
	reset.ErrUsed:          ErrUsed,
	reset.ErrExpired:       ErrExpired,
	reset.ErrReplaced:      ErrReplaced,
	reset.ErrRevoked:       ErrRevoked,
	reset.ErrUnsupported:   ErrAccountUnsupported,
	mfa.ErrFactorRequired:  ErrTOTPRequired,
	mfa.ErrFactorInvalid:   ErrTOTPInvalid,
	visitor.ErrUnavailable: ErrUnavailable,
}

// detailedError keeps an internal error's text and causes, and makes errors.Is match
// the exported errors that stand for it.
type detailedError struct{ error }

func (e detailedError) Unwrap() error { return e.error }

func (e detailedError) Is(target error) bool {
	for internal, exported := range publicErrors {
		if target == exported {
			return errors.Is(e.error, internal)
		}
	}
	return false
}

// publicError turns an error of the flow into one of this package.
func (s *Service) publicError(err error, client visitor.Client) error {
	if err == nil {
		return nil
	}
	if fields := problem.FieldMessages(s.realm.Theme.Voice(client.Language), err); fields != nil {
		return &ValidationError{Fields: fields}
	}
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		return &RateLimitError{RetryAfter: limited.RetryAfter}
	}
	for internal, exported := range publicErrors {
		if err == internal { //nolint:errorlint // an error that wraps it has more to say, and is kept
			return exported
		}
	}
	return detailedError{err}
}
