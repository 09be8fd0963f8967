package builtin

import (
	"context"

	"github.com/sparekey/sparekey/internal/store"
)

// SavePassword lets a rehearsal put the account's present hash back afterwards.
func (a *Accounts) SavePassword(ctx context.Context, id string) (restore func(context.Context) error, err error) {
	saved, err := a.User(ctx, id)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) error {
		user, err := a.User(ctx, id)
		if err != nil {
			return err
		}
		user.Hash = saved.Hash
		return a.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
			return unlessChanged(tx.ChangeUser(ctx, user))
		})
	}, nil
}
