// Package builtin is the account source that sparekey keeps itself.
package builtin

import (
	"context"
	"errors"
	"iter"
	"strconv"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// Accounts are the built-in accounts of one realm.
type Accounts struct {
	Realm  string
	DB     *store.DB
	Keys   *secret.Keys
	Hasher *password.Hasher
	Trail  *audit.Trail
	Now    func() time.Time
}

// Account is the flow's view of a user. The stamp is a counter, so undoing a
// change revives no link.
func Account(u store.User) account.Account {
	return account.Account{
		ID: u.ID, Email: u.Email, Name: u.Name, Stamp: strconv.FormatInt(u.Version, 10), Disabled: u.Disabled, NoPassword: u.Hash == "",
	}
}

func (a *Accounts) Find(ctx context.Context, email string) ([]account.Account, error) {
	return a.FindAll(ctx, []string{address.Key(email)})
}

// FindAll returns the accounts with any of these address keys.
func (a *Accounts) FindAll(ctx context.Context, keys []string) ([]account.Account, error) {
	users, err := a.DB.UsersByAddress(ctx, a.Realm, keys...)
	accounts := make([]account.Account, len(users))
	for i, u := range users {
		accounts[i] = Account(u)
	}
	return accounts, err
}

func (a *Accounts) Get(ctx context.Context, id string) (account.Account, error) {
	u, err := a.User(ctx, id)
	return Account(u), err
}

// User returns all that is stored of an account, or account.ErrNotFound.
func (a *Accounts) User(ctx context.Context, id string) (store.User, error) {
	u, err := a.DB.User(ctx, a.Realm, id)
	if errors.Is(err, store.ErrNotFound) {
		err = account.ErrNotFound
	}
	return u, err
}

func (a *Accounts) All(ctx context.Context) iter.Seq2[account.Account, error] {
	return func(yield func(account.Account, error) bool) {
		for u, err := range a.Users(ctx) {
			if !yield(Account(u), err) {
				return
			}
		}
	}
}

// Users goes through all that is stored of every account, in order of address.
func (a *Accounts) Users(ctx context.Context) iter.Seq2[store.User, error] {
	return a.DB.Users(ctx, a.Realm)
}

func (a *Accounts) SetPassword(ctx context.Context, seen account.Account, next string) error {
	u, err := a.User(ctx, seen.ID)
	switch now := Account(u); {
	case err != nil && !errors.Is(err, account.ErrNotFound):
		return err
	case err != nil || now.Stamp != seen.Stamp || now.Email != seen.Email || now.Disabled:
		return account.ErrChanged
	}
	return a.ReplacePassword(ctx, u, next, nil)
}

// ReplacePassword sets the password of a user who is unchanged, and ends their
// sessions. If given, also is part of the same transaction.
func (a *Accounts) ReplacePassword(ctx context.Context, u store.User, next string, also store.Change) (err error) {
	if u.Hash, err = a.Hash(ctx, next); err != nil {
		return err
	}
	u.Invited = false
	return a.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := unlessChanged(tx.ChangeUser(ctx, u)); err != nil || also == nil {
			return err
		}
		return also(ctx, tx)
	})
}

func unlessChanged(written bool, err error) error {
	if err == nil && !written {
		return account.ErrChanged
	}
	return err
}

// Hash normalises first, so that é is one password however a keyboard sends it.
func (a *Accounts) Hash(ctx context.Context, typed string) (string, error) {
	stored, err := a.Hasher.Hash(ctx, norm.NFC.String(typed), password.Stored{})
	return stored.Hash, err
}

// Verify also tries the password as typed, which is how an imported hash was made.
func (a *Accounts) Verify(ctx context.Context, typed, hash string) (bool, error) {
	normal := norm.NFC.String(typed)
	if right, err := a.Hasher.Verify(ctx, normal, password.Stored{Hash: hash}); right || err != nil || normal == typed {
		return right, err
	}
	return a.Hasher.Verify(ctx, typed, password.Stored{Hash: hash})
}

func (a *Accounts) CheckPassword(ctx context.Context, id, typed string) (bool, error) {
	u, err := a.User(ctx, id)
	if err != nil {
		return false, err
	}
	return a.Verify(ctx, typed, u.Hash)
}

func (a *Accounts) TOTPSecret(ctx context.Context, id string) (string, error) {
	u, err := a.User(ctx, id)
	if err != nil || u.TOTP == "" {
		return "", err
	}
	return a.Keys.Open("totp "+id, u.TOTP)
}

// SealTOTP encrypts a secret so that it serves this account only.
func (a *Accounts) SealTOTP(id, secret string) string { return a.Keys.Seal("totp "+id, secret) }
