package operator

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/store"
)

const (
	// maxVoidBatch is the most accounts that a kill can leave without both password
	// and mail, until the run is resumed.
	maxVoidBatch = 500
	// parallelMails is how many mails are queued at once, so that they share commits.
	parallelMails = 32
	// sqliteRetry is a little more than the 100 ms for which SQLite lets a blocked
	// writer sleep. After a shorter pause, such a writer might miss every turn.
	sqliteRetry = 110 * time.Millisecond
)

// forceInBatches works through the stored plan with a source that voids passwords.
// It begins with one account, so that a fault in the set-up shows before many are
// touched. After that, a batch is twice what the source managed last time.
func (s *Service) forceInBatches(ctx context.Context, voider accounts.PasswordVoider, progress Progress) error {
	size := 1
	for {
		batch, err := s.DB.NextForced(ctx, s.Realm, size)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return nil
		}
		// An account that has lost its password must get its mail, so this is not cancelled.
		done, pause, err := s.forceBatch(context.WithoutCancel(ctx), voider, batch, progress)
		if err != nil {
			return err
		}
		size = min(2*done, maxVoidBatch)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// forceBatch voids passwords, and then queues the mail. It returns how many accounts
// have left the plan, and how long to wait so that others get their turn to write.
func (s *Service) forceBatch(
	ctx context.Context, voider accounts.PasswordVoider, batch []store.Forced, progress Progress,
) (done int, pause time.Duration, err error) {
	plan := map[string]store.Forced{}
	for _, planned := range batch {
		plan[planned.AccountID] = planned
	}
	began := time.Now()
	results, voidErr := voider.VoidPasswords(ctx, slices.Sorted(maps.Keys(plan)), cannotForce)
	voiding := time.Since(began)

	var group errgroup.Group
	group.SetLimit(parallelMails)
	var changed []store.Forced
	for _, result := range results {
		planned := plan[result.Account.ID]
		if errors.Is(result.Skipped, account.ErrChanged) {
			changed = append(changed, planned)
			continue
		}
		if errors.Is(result.Skipped, account.ErrNotFound) {
			result.Skipped = ErrNoAccount
		}
		group.Go(func() error { return s.finishForced(ctx, planned, result.Account, result.Skipped, progress) })
	}
	if err := errors.Join(group.Wait(), voidErr); err != nil {
		return 0, 0, err
	}
	// These few changed between the read and the write. The slow way tries several times.
	for _, planned := range changed {
		if err := s.force(ctx, planned, progress); err != nil {
			return 0, 0, err
		}
	}
	return len(results), pauseAfterBatch(voiding, time.Since(began)-voiding), nil
}

// pauseAfterBatch leaves the application's database alone for at least as long as it
// was in use. The time spent on queueing mail counts toward that.
func pauseAfterBatch(voiding, queueing time.Duration) time.Duration {
	forApplication := voiding - queueing
	// A running `sparekey serve` needs its turn at sparekey's own database too.
	forService := min(voiding+queueing, sqliteRetry)
	return max(forApplication, forService)
}
