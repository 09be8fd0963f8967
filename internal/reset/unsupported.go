package reset

import (
	"errors"
	"strings"

	"github.com/sparekey/sparekey/account"
)

// ErrUnsupported means that the account source cannot safely set this account's
// password. Nothing was written, and the link works again once the cause is gone.
// It names no cause, so a visitor may see it.
var ErrUnsupported = errors.New("sparekey: this account's password cannot be reset here")

// unsupportedError is ErrUnsupported with its cause, which is only for the operator.
type unsupportedError struct {
	cause string
}

func (e *unsupportedError) Error() string {
	return "the account's password cannot be set safely: " + e.cause
}

func (e *unsupportedError) Unwrap() error { return ErrUnsupported }

// unsupportedCause takes the cause out of a source's account.ErrUnsupported.
func unsupportedCause(err error) string {
	cause := strings.Replace(err.Error(), account.ErrUnsupported.Error(), "", 1)
	if cause = strings.Trim(cause, ": "); cause == "" {
		return "the account source gave no reason"
	}
	return cause
}

// CannotReset returns why an account can get no link now, or nil. The error is
// for the operator. Being disabled or SSO-only comes before being unsupported.
func CannotReset(acct account.Account) error {
	if err := checkEligible(acct); err != nil {
		return err
	}
	if acct.Unsupported != "" {
		return &unsupportedError{cause: acct.Unsupported}
	}
	return nil
}
