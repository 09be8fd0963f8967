package builtin

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/store"
)

// parallelVoids is how many changes are under way at once, so that they share commits.
const parallelVoids = 32

// VoidPasswords implements [accounts.PasswordVoider].
func (a *Accounts) VoidPasswords(
	ctx context.Context, ids []string, leaveOut accounts.LeaveOut,
) ([]accounts.Voided, error) {
	var done []accounts.Voided
	var doneLock sync.Mutex
	var group errgroup.Group
	group.SetLimit(parallelVoids)
	for _, id := range ids {
		group.Go(func() error {
			voided, err := a.voidPassword(ctx, id, leaveOut)
			if err != nil {
				return err
			}
			doneLock.Lock()
			defer doneLock.Unlock()
			done = append(done, voided)
			return nil
		})
	}
	err := group.Wait()
	return done, err
}

func (a *Accounts) voidPassword(ctx context.Context, id string, leaveOut accounts.LeaveOut) (accounts.Voided, error) {
	u, err := a.User(ctx, id)
	if errors.Is(err, account.ErrNotFound) {
		return accounts.Voided{Account: account.Account{ID: id}, Skipped: err}, nil
	}
	if err != nil {
		return accounts.Voided{}, err
	}
	result := accounts.Voided{Account: Account(u)}
	result.Skipped = leaveOut(result.Account)
	if result.Skipped != nil {
		return result, nil //nolint:nilerr // leaving an account out is a result, and no failure of the batch
	}
	unmatchable, err := a.Hasher.Unmatchable(password.Stored{})
	if err != nil {
		return result, err
	}
	u.Hash = unmatchable.Hash
	u.Invited = false
	err = a.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return updateUser(ctx, tx, u) })
	if errors.Is(err, account.ErrChanged) {
		result.Skipped = err
		return result, nil
	}
	return result, err
}
