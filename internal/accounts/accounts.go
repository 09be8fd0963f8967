// Package accounts holds what sparekey's own account sources can do beyond the
// public interfaces of package account. Each folder below it is one source.
package accounts

import (
	"context"

	"github.com/sparekey/sparekey/account"
)

// UsernameFinder is a source whose accounts can be found by user name.
type UsernameFinder interface {
	// FindByUsername returns every account that signs in with this name, disabled
	// ones too, ignoring letter case. No match is not an error.
	FindByUsername(ctx context.Context, name string) ([]account.Account, error)
}

// PasswordSaver is a source that can put an earlier password back without
// knowing it, as `sparekey rehearse` must.
type PasswordSaver interface {
	// SavePassword reads the account's stored hash, salt and algorithm. The
	// returned function writes them back byte for byte, and changes nothing else.
	SavePassword(ctx context.Context, id string) (restore func(context.Context) error, err error)
}
