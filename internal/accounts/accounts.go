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

// MalformedFinder is a source whose address fields may hold more than one bare
// address, such as "ann@example.com " or "ann@example.com, bob@example.com".
// A request does not find those accounts, so `sparekey trace` looks for them.
type MalformedFinder interface {
	// FindMalformed returns the accounts whose field holds this address among
	// other text, with Email exactly as stored. It may read every account.
	FindMalformed(ctx context.Context, email string) ([]account.Account, error)
}
