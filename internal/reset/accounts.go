package reset

import (
	"context"
	"slices"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
)

// owner is an account, with the stored address by which it was found.
type owner struct {
	account.Account
	email string
}

// find returns the accounts that have an address, in any spelling.
func (f *Flow) find(ctx context.Context, key string) ([]owner, error) {
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	var owners []owner
	for _, spelling := range address.Spellings(key) {
		accounts, err := f.realm.Source.Find(ctx, spelling)
		if err != nil {
			return nil, err
		}
		for _, acct := range accounts {
			// A database's collation may take a look-alike for the same address.
			email, has := storedAddress(acct, key)
			if has && !slices.ContainsFunc(owners, func(o owner) bool { return o.ID == acct.ID }) {
				owners = append(owners, owner{acct, email})
			}
		}
	}
	return owners, nil
}

func (f *Flow) get(ctx context.Context, id string) (account.Account, error) {
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	return f.realm.Source.Get(ctx, id)
}

func addresses(acct account.Account) []string {
	return append([]string{acct.Email}, acct.Aliases...)
}

// storedAddress returns the account's own spelling of an address.
func storedAddress(acct account.Account, key string) (string, bool) {
	for _, stored := range addresses(acct) {
		if parsed, err := address.Parse(stored); err == nil && parsed.Key == key {
			return parsed.Text, true
		}
	}
	return "", false
}

// stamp changes when the password or an address does, by any route.
func (f *Flow) stamp(acct account.Account) string {
	parts := addresses(acct)
	slices.Sort(parts)
	return f.Keys.Digest(append([]string{"stamp", f.realm.Name, acct.ID, acct.Stamp}, parts...)...)
}

// unchanged reports whether the account is as it was when the request's link was made.
func (f *Flow) unchanged(acct account.Account, r store.Request) bool {
	return ineligible(acct) == nil && f.stamp(acct) == r.Stamp
}

// ineligible returns why an account may not have a password, or nil.
func ineligible(acct account.Account) error {
	switch {
	case acct.Disabled:
		return ErrDisabled
	case acct.SSOOnly:
		return ErrSSOOnly
	}
	return nil
}
