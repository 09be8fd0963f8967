package builtin

import (
	"context"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

const maxName = 200

var (
	ErrExists  = errors.New("an account with this address exists already")
	ErrBadName = errors.New("a name must be UTF-8 text of at most 200 characters")
)

// ByEmail returns the user with an address, or account.ErrNotFound.
func (a *Accounts) ByEmail(ctx context.Context, email string) (store.User, error) {
	parsed, err := address.Parse(email)
	if err != nil {
		return store.User{}, err
	}
	users, err := a.DB.UsersByAddress(ctx, a.Realm, parsed.Key)
	switch {
	case err != nil:
		return store.User{}, err
	case len(users) == 0:
		return store.User{}, account.ErrNotFound
	}
	return users[0], nil
}

// Add creates an account. With an empty password it has none until its owner
// chooses one through a link. The policy is the caller's to apply.
func (a *Accounts) Add(ctx context.Context, email, name, password string) (account.Account, error) {
	u, err := a.newUser(email, name)
	if err == nil && password != "" {
		u.Hash, err = a.Hash(ctx, password)
	}
	if err == nil {
		err = a.add(ctx, u)
	}
	return Account(u), err
}

// AddInvited creates an account that RemoveInvited can take back.
func (a *Accounts) AddInvited(ctx context.Context, email, name string) error {
	u, err := a.newUser(email, name)
	if err != nil {
		return err
	}
	u.Invited = true
	return a.add(ctx, u)
}

// RemoveInvited deletes an account that was invited and never got a password.
// For any other it returns account.ErrNotFound.
func (a *Accounts) RemoveInvited(ctx context.Context, id string) error {
	u, err := a.User(ctx, id)
	switch {
	case err != nil:
		return err
	case !u.Invited:
		return account.ErrNotFound
	}
	return a.remove(ctx, u)
}

// Delete removes an account with its sessions and second factor.
func (a *Accounts) Delete(ctx context.Context, email string) error {
	u, err := a.ByEmail(ctx, email)
	if err != nil {
		return err
	}
	return a.remove(ctx, u)
}

// SetDisabled blocks or unblocks an account. A change ends its links and sessions.
func (a *Accounts) SetDisabled(ctx context.Context, email string, disabled bool) error {
	u, err := a.ByEmail(ctx, email)
	if err != nil || u.Disabled == disabled {
		return err
	}
	outcome := audit.Enabled
	if u.Disabled = disabled; disabled {
		outcome = audit.Disabled
	}
	return a.recorded(ctx, u, outcome, "", func(ctx context.Context, tx *store.Tx) error { return unlessChanged(tx.ChangeUser(ctx, u)) })
}

// SetEmail gives an account another address, which ends its links and sessions.
func (a *Accounts) SetEmail(ctx context.Context, email, next string) error {
	u, err := a.ByEmail(ctx, email)
	if err != nil {
		return err
	}
	parsed, err := address.Parse(next)
	if err != nil {
		return err
	}
	moved := u
	moved.Email, moved.Address = parsed.Text, parsed.Key
	return a.recorded(ctx, u, audit.EmailChanged, "to "+moved.Email, func(ctx context.Context, tx *store.Tx) error {
		if others, err := tx.UsersByAddress(ctx, a.Realm, moved.Address); err != nil {
			return err
		} else if len(others) > 0 && others[0].ID != u.ID {
			return ErrExists
		}
		return unlessChanged(tx.ChangeUser(ctx, moved))
	})
}

func (a *Accounts) newUser(email, name string) (store.User, error) {
	parsed, err := address.Parse(email)
	if err != nil {
		return store.User{}, err
	}
	if name = strings.TrimSpace(name); !utf8.ValidString(name) || utf8.RuneCountInString(name) > maxName {
		return store.User{}, ErrBadName
	}
	id, err := uuid.NewV7() // in order of time, which keeps a large import quick
	return store.User{ID: id.String(), Realm: a.Realm, Address: parsed.Key, Email: parsed.Text, Name: name, CreatedAt: a.Now(), Version: 1}, err
}

func (a *Accounts) add(ctx context.Context, u store.User) error {
	return a.recorded(ctx, u, audit.Added, "", func(ctx context.Context, tx *store.Tx) error {
		added, err := tx.AddUser(ctx, u)
		if err == nil && !added {
			return ErrExists
		}
		return err
	})
}

func (a *Accounts) remove(ctx context.Context, u store.User) error {
	return a.recorded(ctx, u, audit.Deleted, "", func(ctx context.Context, tx *store.Tx) error { return unlessChanged(tx.DeleteUser(ctx, u)) })
}

// recorded makes a change together with its line in the audit trail.
func (a *Accounts) recorded(ctx context.Context, u store.User, outcome, detail string, change store.Change) error {
	return a.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := change(ctx, tx); err != nil {
			return err
		}
		return a.Trail.Add(ctx, tx, store.Event{Realm: a.Realm, Kind: audit.Account, Outcome: outcome, AccountID: u.ID, Address: u.Address, Detail: detail})
	})
}
