package reset

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/visitor"
)

// A name is what an operator types to mean an account: an address or a user name.

// HasUsernames reports whether the realm's accounts can be found by user name.
func (f *Flow) HasUsernames() bool {
	_, ok := f.realm.Source.(accounts.UsernameFinder)
	return ok
}

// CheckName returns an *InvalidError for a name that no account could have: an
// empty one, or anything but an address where accounts have no user names.
func (f *Flow) CheckName(name string) error {
	if f.HasUsernames() && strings.TrimSpace(name) != "" {
		return nil
	}
	_, err := visitor.ParseEmail(name)
	return err
}

// findNamed returns the accounts that a name means. One that was found by user
// name comes with its main address, or with none.
func (f *Flow) findNamed(ctx context.Context, name string) ([]owner, error) {
	if err := f.CheckName(name); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	found, err := accounts.FindByName(ctx, f.realm.Source, name)
	if err != nil {
		return nil, err
	}
	var owners []owner
	for _, acct := range found {
		named, _ := storedAddress(acct, address.Key(name))
		owners = append(owners, owner{acct, cmp.Or(named, MailAddress(acct))})
	}
	return owners, nil
}

// noAccountNamed is ErrNoAccount, worded for what findNamed looked for.
func (f *Flow) noAccountNamed() error {
	if f.HasUsernames() {
		return fmt.Errorf("%w or user name", ErrNoAccount)
	}
	return ErrNoAccount
}

// findInUnusableAddresses returns the accounts that hold an address only inside
// text that cannot be mailed, such as two addresses in one field.
func (f *Flow) findInUnusableAddresses(ctx context.Context, key string) ([]account.Account, error) {
	source, ok := f.realm.Source.(accounts.MalformedFinder)
	if !ok {
		return nil, nil
	}
	return source.FindMalformed(ctx, key)
}

// MailAddress returns the first of an account's addresses that can be mailed, or "".
func MailAddress(acct account.Account) string {
	for _, stored := range addresses(acct) {
		if parsed, err := address.Parse(stored); err == nil {
			return parsed.Text
		}
	}
	return ""
}

// label names an account in a list for the operator.
func label(acct account.Account) string {
	return cmp.Or(acct.Email, acct.Username, acct.ID)
}
