package reset

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/visitor"
)

// Why a forced reset leaves an account out, besides the operator's errors.
var (
	ErrNoPassword = errors.New("the account has no password to replace")
	ErrNoAddress  = errors.New("the account has no usable address, so its owner could not be told")
	ErrCannotList = errors.New("this account source cannot list its accounts; name them, or give a file of addresses")
)

// Target is told of each account that a forced reset comes to, with the reason
// if it is left out. Calls do not overlap.
type Target func(name string, skipped error)

// PlanForced returns the ids of the accounts that a forced reset would reach:
// those with these addresses or user names, or all. It changes nothing.
func (f *Flow) PlanForced(ctx context.Context, names []string, all bool, tell Target) (ids []string, err error) {
	seen := map[string]bool{}
	consider := func(acct account.Account) {
		if !seen[acct.ID] {
			seen[acct.ID] = true
			skipped := cannotForce(acct)
			if tell(label(acct), skipped); skipped == nil {
				ids = append(ids, acct.ID)
			}
		}
	}
	if all {
		source, ok := f.realm.Source.(account.Lister)
		if !ok {
			return nil, ErrCannotList
		}
		for acct, err := range source.All(ctx) {
			if err != nil {
				return nil, err
			}
			consider(acct)
		}
	}
	for _, name := range names {
		owners, err := f.findNamed(ctx, name)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", name, passing(err))
		}
		if len(owners) == 0 {
			tell(name, f.noAccountNamed())
		}
		for _, o := range owners {
			consider(o.Account)
		}
	}
	return ids, nil
}

func cannotForce(acct account.Account) error {
	switch {
	case CannotReset(acct) != nil:
		return CannotReset(acct)
	case acct.NoPassword:
		return ErrNoPassword
	case address.Key(acct.Email) == "":
		return ErrNoAddress
	}
	return nil
}

// StartForced stores a whole plan, so that RunForced can be interrupted. The
// reason goes in the mail.
func (f *Flow) StartForced(ctx context.Context, ids []string, reason string) error {
	return f.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		for some := range slices.Chunk(ids, 10_000) {
			if err := tx.AddForced(ctx, f.realm.Name, some, reason); err != nil {
				return err
			}
		}
		return nil
	})
}

// ForcedLeft returns how many accounts of a stored plan are not done.
func (f *Flow) ForcedLeft(ctx context.Context) (int, error) {
	return f.DB.CountForced(ctx, f.realm.Name)
}

// AbandonForced forgets the rest of a stored plan.
func (f *Flow) AbandonForced(ctx context.Context) error {
	return f.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return tx.ClearForced(ctx, f.realm.Name) })
}

// RunForced works through the stored plan. It stops at the first fault, or when
// the context ends, and can then be called again.
func (f *Flow) RunForced(ctx context.Context, tell Target) error {
	group, running := errgroup.WithContext(ctx)
	// Half the cores are left to a service on the same machine.
	group.SetLimit(max(1, runtime.GOMAXPROCS(0)/2))
	var telling sync.Mutex
	for next, err := range f.DB.AllForced(ctx, f.realm.Name) {
		if err != nil || running.Err() != nil {
			return errors.Join(group.Wait(), err, ctx.Err())
		}
		group.Go(func() error {
			// An account that has lost its password must get its mail.
			return f.force(context.WithoutCancel(ctx), next, func(email string, skipped error) {
				telling.Lock()
				defer telling.Unlock()
				tell(email, skipped)
			})
		})
	}
	return group.Wait()
}

// force takes an account off the plan only with its mail queued. After a crash
// in between, its password is replaced once more, which harms nobody.
func (f *Flow) force(ctx context.Context, next store.Forced, tell Target) error {
	acct, skipped, err := f.scramble(ctx, next.AccountID)
	if err != nil {
		return fmt.Errorf("account %s: %w", next.AccountID, err)
	}
	err = f.WriteAccount(ctx, next.AccountID, func(ctx context.Context, tx *store.Tx) error {
		if ours, err := tx.DeleteForced(ctx, f.realm.Name, next.AccountID); err != nil || !ours || skipped != nil {
			return err
		}
		email, _ := storedAddress(acct, address.Key(acct.Email))
		if err := f.QueueAfterReset(ctx, tx, acct, email); err != nil {
			return err
		}
		o := owner{acct, email}
		event := f.operatorEvent(audit.Forced, o, visitor.Client{})
		event.Detail = next.Reason
		_, err := f.place(ctx, tx, order{owner: o, purpose: PurposeForced, kind: compose.Forced, task: jobs.Bulk, reason: next.Reason}, event)
		return err
	})
	if err == nil {
		tell(label(acct), skipped)
	}
	return err
}

func (f *Flow) scramble(ctx context.Context, id string) (acct account.Account, skipped, err error) {
	for range 3 {
		if acct, err = f.get(ctx, id); errors.Is(err, account.ErrNotFound) {
			return account.Account{Email: id}, ErrNoAccount, nil
		} else if err != nil {
			return acct, nil, err
		}
		if skipped = cannotForce(acct); skipped != nil {
			return acct, skipped, nil
		}
		// The ending satisfies a directory that wants every class of character.
		if err = f.write(ctx, acct, rand.Text()+"aZ7!"); !errors.Is(err, account.ErrChanged) {
			break
		}
	}
	_, refused := errors.AsType[*account.RefusedError](err)
	if refused || errors.Is(err, account.ErrChanged) || errors.Is(err, ErrUnsupported) {
		return acct, err, nil // one account's trouble must not stop the others
	}
	return acct, nil, err
}
