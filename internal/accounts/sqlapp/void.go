package sqlapp

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/password"
)

const (
	// voidTurn is how long one call goes on reading accounts, and then how long it
	// goes on writing them. On SQLite the application's writes wait for that long.
	voidTurn = 250 * time.Millisecond
	// parallelVoids is how many transactions a database server gets at once.
	parallelVoids = 3
	// maxMailDelay is how long one call works on a database server. The owners are
	// mailed only once it returns.
	maxMailDelay = 2 * time.Second
)

var _ accounts.PasswordVoider = (*source)(nil)

// plannedVoid is an account that has passed every check, with the hash to give it.
type plannedVoid struct {
	seen account.Account
	next password.Stored
}

// VoidPasswords makes the same checks and the same write as SetPassword.
func (s *source) VoidPasswords(
	ctx context.Context, ids []string, leaveOut accounts.LeaveOut,
) ([]accounts.Voided, error) {
	l, err := read(ctx, s, func(_ context.Context, l *layout) (*layout, error) { return l, nil })
	if err != nil {
		return nil, err
	}
	if hasRowLocks := s.db.dialect.forUpdate != ""; hasRowLocks {
		return s.voidSeparately(ctx, l, ids, leaveOut)
	}
	return s.voidForOneTurn(ctx, l, ids, leaveOut)
}

// voidSeparately gives each account a transaction of its own. One that locked many
// rows could deadlock with the application, and the server might end the application's.
func (s *source) voidSeparately(
	ctx context.Context, l *layout, ids []string, leaveOut accounts.LeaveOut,
) ([]accounts.Voided, error) {
	var done []accounts.Voided
	var doneLock sync.Mutex
	// A failure starts no further write, but lets those under way finish.
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(parallelVoids)
	began := time.Now()
	for _, id := range ids {
		group.Go(func() error {
			voided, err := s.voidForOneTurn(ctx, l, []string{id}, leaveOut)
			doneLock.Lock()
			defer doneLock.Unlock()
			done = append(done, voided...)
			return err
		})
		if running.Err() != nil || time.Since(began) >= maxMailDelay {
			break
		}
	}
	err := group.Wait()
	return done, err
}

// voidForOneTurn checks accounts, and then writes them in one transaction.
func (s *source) voidForOneTurn(
	ctx context.Context, l *layout, ids []string, leaveOut accounts.LeaveOut,
) ([]accounts.Voided, error) {
	plans, skipped, planErr := s.planVoids(ctx, l, ids, leaveOut)
	began := time.Now()
	written, writeErr := s.voidTogether(ctx, l, plans, voidTurn)
	// One slow statement can overrun the turn. The application gets that time back.
	if overrun := time.Since(began) - voidTurn; overrun > 0 {
		select {
		case <-time.After(overrun):
		case <-ctx.Done():
		}
	}
	return append(skipped, written...), errors.Join(planErr, writeErr)
}

// planVoids checks accounts for one turn, and holds no lock meanwhile.
func (s *source) planVoids(
	ctx context.Context, l *layout, ids []string, leaveOut accounts.LeaveOut,
) (plans []plannedVoid, skipped []accounts.Voided, err error) {
	began := time.Now()
	for _, id := range ids {
		plan, reason, err := s.planVoid(ctx, l, id, leaveOut)
		if err != nil {
			return plans, skipped, fmt.Errorf("account %s: %w", id, err)
		}
		if reason == nil {
			plans = append(plans, plan)
		} else {
			skipped = append(skipped, accounts.Voided{Account: plan.seen, Skipped: reason})
		}
		if time.Since(began) >= voidTurn {
			break
		}
	}
	return plans, skipped, nil
}

// planVoid returns a problem with this account alone as skipped, and any other as err.
func (s *source) planVoid(
	ctx context.Context, l *layout, id string, leaveOut accounts.LeaveOut,
) (plan plannedVoid, skipped, err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	r, err := s.get(ctx, l, s.db.conn, id)
	if errors.Is(err, account.ErrNotFound) {
		return plannedVoid{seen: account.Account{ID: id}}, err, nil
	}
	if err != nil {
		return plan, nil, err
	}
	if r.Unsupported, err = s.whyUnsupported(ctx, l, r); err != nil {
		return plan, nil, err
	}
	plan.seen = r.Account
	if reason := leaveOut(r.Account); reason != nil {
		return plan, reason, nil
	}
	plan.next, err = s.unmatchableHash(ctx, l, r)
	if errors.Is(err, account.ErrUnsupported) {
		return plan, err, nil
	}
	return plan, nil, err
}

// unmatchableHash returns a hash of the kind that a reset would write for this account.
func (s *source) unmatchableHash(ctx context.Context, l *layout, r record) (password.Stored, error) {
	if r.Unsupported != "" {
		return password.Stored{}, fmt.Errorf("%w: %s", account.ErrUnsupported, r.Unsupported)
	}
	if err := s.refuseHiddenSSO(ctx, r.ID); err != nil {
		return password.Stored{}, err
	}
	model := r.stored
	if !s.known(model) || l.isOurMistake(model) {
		others, err := s.surveyed(ctx, l)
		if err != nil {
			return password.Stored{}, err
		}
		model = others.model()
	}
	next, err := s.hasherFor(model).Unmatchable(model)
	if err != nil {
		return password.Stored{}, err
	}
	return next, l.fits(next, model)
}

// voidTogether writes as many accounts as one turn allows, in one transaction. That
// suits SQLite, where any write locks the whole file and each commit waits for the disk.
func (s *source) voidTogether(
	ctx context.Context, l *layout, plans []plannedVoid, turn time.Duration,
) ([]accounts.Voided, error) {
	if len(plans) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	var done []accounts.Voided
	err := s.db.transact(ctx, true, func(tx conn) error {
		began := time.Now()
		for _, plan := range plans {
			err := s.write(ctx, l, tx, plan.seen, plan.next)
			// ErrChanged comes before anything is written, so the transaction can go on.
			if err != nil && !errors.Is(err, account.ErrChanged) {
				return fmt.Errorf("account %s: %w", plan.seen.ID, err)
			}
			done = append(done, accounts.Voided{Account: plan.seen, Skipped: err})
			if time.Since(began) >= turn {
				break
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return done, nil
}
