package reset

import (
	"errors"
	"fmt"

	"github.com/sparekey/sparekey/internal/store"
)

// Why a link or code does not work.
var (
	ErrNotFound = errors.New("sparekey: no such link")
	ErrUsed     = errors.New("sparekey: the link has been used")
	ErrExpired  = errors.New("sparekey: the link has expired")
	ErrReplaced = errors.New("sparekey: a newer link was sent")
	ErrRevoked  = errors.New("sparekey: the link was revoked")

	// These narrow down the errors above, so that a page can say more.
	ErrIncomplete   = fmt.Errorf("%w: it looks cut short", ErrNotFound)
	ErrWrongCode    = fmt.Errorf("%w: the short code is wrong, spent or locked", ErrNotFound)
	ErrCancelled    = fmt.Errorf("%w: it was cancelled", ErrRevoked)
	ErrTooManyCodes = fmt.Errorf("%w: too many wrong second-factor codes", ErrRevoked)
)

// Why an account may not have a password. These show that the account exists, so they
// are for operators only.
var (
	ErrDisabled = errors.New("the account is disabled")
	ErrSSOOnly  = errors.New("the account signs in only through single sign-on, so it gets no password")
)

// errUnsettled reaches the visitor as visitor.ErrUnavailable.
var errUnsettled = errors.New("an interrupted reset of this link is being settled")

// asNotFound turns a missing row into a missing link.
func asNotFound(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return ErrNotFound
	}
	return err
}
