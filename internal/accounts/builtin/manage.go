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

const maxNameLength = 200

var (
	// ErrExists means that the address belongs to an account already.
	ErrExists = errors.New("an account with this address exists already")
	// ErrBadName means that a display name cannot be stored.
	ErrBadName = errors.New("a name must be UTF-8 text of at most 200 characters")
)

// ByEmail returns the user with an address, or account.ErrNotFound.
func (a *Accounts) ByEmail(ctx context.Context, email string) (store.User, error) {
	parsed, err := address.Parse(email)
	if err != nil {
		return store.User{}, err
	}
	users, err := a.DB.UsersByAddress(ctx, a.Realm, parsed.Key)
	if err != nil {
		return store.User{}, err
	}
	if len(users) == 0 {
		return store.User{}, account.ErrNotFound
	}
	return users[0], nil
}

// Add creates an account. If the password is empty, the account has none until its
// owner chooses one through a link. The caller must check the password policy.
func (a *Accounts) Add(ctx context.Context, email, name, password string) (account.Account, error) {
	u, err := a.newUser(email, name)
	if err != nil {
		return account.Account{}, err
	}
	if password != "" {
		u.Hash, err = a.Hash(ctx, password)
		if err != nil {
			return account.Account{}, err
		}
	}
	return Account(u), a.add(ctx, u)
}

// AddInvited creates an account without a password, which [Accounts.RemoveInvited]
// can delete again.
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
	if err != nil {
		return err
	}
	if !u.Invited {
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
	if err != nil {
		return err
	}
	if u.Disabled == disabled {
		return nil
	}
	u.Disabled = disabled
	outcome := audit.Enabled
	if disabled {
		outcome = audit.Disabled
	}
	return a.writeWithEvent(ctx, u, outcome, "", func(ctx context.Context, tx *store.Tx) error {
		return updateUser(ctx, tx, u)
	})
}

// SetEmail gives an account another address, which ends its links and sessions.
func (a *Accounts) SetEmail(ctx context.Context, email, newEmail string) error {
	u, err := a.ByEmail(ctx, email)
	if err != nil {
		return err
	}
	parsed, err := address.Parse(newEmail)
	if err != nil {
		return err
	}
	updated := u
	updated.Email, updated.Address = parsed.Text, parsed.Key
	detail := "to " + updated.Email
	return a.writeWithEvent(ctx, u, audit.EmailChanged, detail, func(ctx context.Context, tx *store.Tx) error {
		owners, err := tx.UsersByAddress(ctx, a.Realm, updated.Address)
		if err != nil {
			return err
		}
		if len(owners) > 0 && owners[0].ID != u.ID {
			return ErrExists
		}
		return updateUser(ctx, tx, updated)
	})
}

// newUser checks the address and name, and returns a user that is not stored yet.
func (a *Accounts) newUser(email, name string) (store.User, error) {
	parsed, err := address.Parse(email)
	if err != nil {
		return store.User{}, err
	}
	name = strings.TrimSpace(name)
	if !utf8.ValidString(name) || utf8.RuneCountInString(name) > maxNameLength {
		return store.User{}, ErrBadName
	}
	// Version 7 ids rise with time, so a large import only appends to the index.
	id, err := uuid.NewV7()
	if err != nil {
		return store.User{}, err
	}
	return store.User{
		ID:        id.String(),
		Realm:     a.Realm,
		Address:   parsed.Key,
		Email:     parsed.Text,
		Name:      name,
		CreatedAt: a.Now(),
		Version:   1,
	}, nil
}

func (a *Accounts) add(ctx context.Context, u store.User) error {
	return a.writeWithEvent(ctx, u, audit.Added, "", func(ctx context.Context, tx *store.Tx) error {
		added, err := tx.AddUser(ctx, u)
		if err != nil {
			return err
		}
		if !added {
			return ErrExists
		}
		return nil
	})
}

func (a *Accounts) remove(ctx context.Context, u store.User) error {
	return a.writeWithEvent(ctx, u, audit.Deleted, "", func(ctx context.Context, tx *store.Tx) error {
		deleted, err := tx.DeleteUser(ctx, u)
		if err != nil {
			return err
		}
		if !deleted {
			return account.ErrChanged
		}
		return nil
	})
}

// updateUser stores u, or returns account.ErrChanged if the user has changed since
// u was read.
func updateUser(ctx context.Context, tx *store.Tx, u store.User) error {
	updated, err := tx.ChangeUser(ctx, u)
	if err != nil {
		return err
	}
	if !updated {
		return account.ErrChanged
	}
	return nil
}

// writeWithEvent makes a change and records its audit event in one transaction.
func (a *Accounts) writeWithEvent(
	ctx context.Context, u store.User, outcome, detail string, change store.Change,
) error {
	return a.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := change(ctx, tx); err != nil {
			return err
		}
		return a.Trail.Add(ctx, tx, store.Event{
			Realm:     a.Realm,
			Kind:      audit.Account,
			Outcome:   outcome,
			AccountID: u.ID,
			Address:   u.Address,
			Detail:    detail,
		})
	})
}
