package reset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	// After so many failures in a row the source is taken to be down, and the
	// rest of the pass is put off untried.
	downAfter = 16
)

var errNotTried = errors.New("the account source is not answering")

// bulkFinder is a source that finds the accounts of many address keys at once.
type bulkFinder interface {
	FindAll(ctx context.Context, keys []string) ([]account.Account, error)
}

type lookUp struct {
	key      string
	failures int // in earlier passes
	tried    bool
	owners   []owner
	err      error
}

// lookUp has a result for every address in the batches.
func (f *Flow) lookUp(ctx context.Context, batches []store.Batch) map[string]*lookUp {
	found := map[string]*lookUp{}
	var wanted []*lookUp
	for _, batch := range batches {
		for _, entry := range batch.Entries {
			if found[entry.Address] == nil {
				found[entry.Address] = &lookUp{key: entry.Address, failures: entry.Failures}
				wanted = append(wanted, found[entry.Address])
			}
		}
	}
	if source, ok := f.realm.Source.(bulkFinder); !ok || lookUpAtOnce(ctx, source, found) != nil {
		f.lookUpEach(ctx, wanted)
	}
	return found
}

func lookUpAtOnce(ctx context.Context, source bulkFinder, found map[string]*lookUp) error {
	keys := make([]string, 0, len(found))
	for key := range found {
		keys = append(keys, key)
	}
	accounts, err := source.FindAll(ctx, keys)
	for _, acct := range accounts {
		if result := found[address.Key(acct.Email)]; result != nil {
			result.owners = append(result.owners, owner{acct, acct.Email})
		}
	}
	return err
}

func (f *Flow) lookUpEach(ctx context.Context, wanted []*lookUp) {
	// Addresses that keep failing go last, so they hold up no other.
	slices.SortStableFunc(wanted, func(a, b *lookUp) int { return cmp.Compare(a.failures, b.failures) })
	var failuresInARow atomic.Int32
	var group errgroup.Group
	group.SetLimit(parallelLookUps)
	for _, result := range wanted {
		if failuresInARow.Load() >= downAfter {
			result.err = errNotTried
			continue
		}
		group.Go(func() error {
			started := time.Now()
			result.tried = true
			switch result.owners, result.err = f.findSafely(ctx, result.key); {
			case result.err == nil:
				failuresInARow.Store(0)
			case time.Since(started) >= sourceTimeout:
				failuresInARow.Add(downAfter) // one time-out is wait enough
			default:
				failuresInARow.Add(1)
			}
			return result.err
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		f.Log.Warn("cannot look up accounts; the requests are kept", "error", err)
	}
}

// findSafely keeps a source that panics on one address from ending the process,
// which it would do again at every start, since the request is stored.
func (f *Flow) findSafely(ctx context.Context, key string) (owners []owner, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the account source panicked: %v", cause)
		}
	}()
	return f.find(ctx, key)
}
