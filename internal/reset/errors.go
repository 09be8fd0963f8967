package reset

import (
	"errors"
	"fmt"
)

// Why a link or code does not work.
var (
	ErrNotFound = errors.New("sparekey: no such link")
	ErrUsed     = errors.New("sparekey: the link has been used")
	ErrExpired  = errors.New("sparekey: the link has expired")
	ErrReplaced = errors.New("sparekey: a newer link was sent")
	ErrRevoked  = errors.New("sparekey: the link was revoked")

	// These say more, for pages.
	ErrIncomplete   = fmt.Errorf("%w: it looks cut short", ErrNotFound)
	ErrWrongCode    = fmt.Errorf("%w: the short code is wrong, spent or locked", ErrNotFound)
	ErrCancelled    = fmt.Errorf("%w: it was cancelled", ErrRevoked)
	ErrTooManyCodes = fmt.Errorf("%w: too many wrong second-factor codes", ErrRevoked)
)
