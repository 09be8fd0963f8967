package reset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
)

const (
	parallelLookUps = 8
	// After downAfter failures in a row the source is taken to be down, and the
	// remaining addresses are put off without being tried.
	downAfter = 16
)

var errNotTried = errors.New("the account source is not answering")

// bulkFinder is a source that finds the accounts of many address keys at once.
type bulkFinder interface {
	FindAll(ctx context.Context, keys []string) ([]account.Account, error)
}

// lookUp is the search for one address's accounts, with its result.
type lookUp struct {
	addressKey      string
	earlierFailures int

	tried      bool
	recipients []Recipient
	err        error
}

// lookUpAll returns a result for every address in the batches, by address key.
func (q *Queue) lookUpAll(ctx context.Context, batches []store.Batch) map[string]*lookUp {
	byKey := map[string]*lookUp{}
	var inOrder []*lookUp
	for _, batch := range batches {
		for _, entry := range batch.Entries {
			if byKey[entry.Address] == nil {
				byKey[entry.Address] = &lookUp{addressKey: entry.Address, earlierFailures: entry.Failures}
				inOrder = append(inOrder, byKey[entry.Address])
			}
		}
	}
	if source, ok := q.Accounts.Source.(bulkFinder); ok {
		if err := lookUpAtOnce(ctx, source, byKey); err == nil {
			return byKey
		}
		// Trying them one by one shows which address fails.
	}
	q.lookUpEach(ctx, inOrder)
	return byKey
}

func lookUpAtOnce(ctx context.Context, source bulkFinder, byKey map[string]*lookUp) error {
	found, err := source.FindAll(ctx, slices.Collect(maps.Keys(byKey)))
	if err != nil {
		return err
	}
	for _, acct := range found {
		if result := byKey[address.Key(acct.Email)]; result != nil {
			result.recipients = append(result.recipients, Recipient{Account: acct, Address: acct.Email})
		}
	}
	return nil
}

func (q *Queue) lookUpEach(ctx context.Context, lookUps []*lookUp) {
	// Addresses that keep failing go last, so that they hold up no other.
	slices.SortStableFunc(lookUps, func(a, b *lookUp) int { return cmp.Compare(a.earlierFailures, b.earlierFailures) })

	var failuresInARow atomic.Int32
	var group errgroup.Group
	group.SetLimit(parallelLookUps)
	for _, result := range lookUps {
		if failuresInARow.Load() >= downAfter {
			result.err = errNotTried
			continue
		}
		group.Go(func() error {
			started := time.Now()
			result.tried = true
			result.recipients, result.err = q.findSafely(ctx, result.addressKey)
			switch {
			case result.err == nil:
				failuresInARow.Store(0)
			case time.Since(started) >= SourceTimeout:
				failuresInARow.Add(downAfter) // waiting for more time-outs would take too long
			default:
				failuresInARow.Add(1)
			}
			return result.err
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		q.Log.Warn("cannot look up accounts; the requests are kept", "error", err)
	}
}

// findSafely keeps a source that panics on one address from ending the process. The
// entry is stored, so the process would otherwise end again at every start.
func (q *Queue) findSafely(ctx context.Context, addressKey string) (found []Recipient, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the account source panicked: %v", cause)
		}
	}()
	return q.Accounts.Find(ctx, addressKey)
}
