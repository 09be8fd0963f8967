package store

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

func TestEachEntryIsRemovedByExactlyOneNode(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		const entries = maxDueEntries + 1000
		db := mustOpen(t, url)
		thisNode, otherNode := db.RequestQueue(""), db.RequestQueue("")
		var group errgroup.Group
		for i := range entries {
			entry := QueueEntry{Address: fmt.Sprint(i), At: now.UnixMilli()}
			group.Go(func() error { return thisNode.Append(t.Context(), entry) })
		}
		must(t, group.Wait())

		waiting, err := otherNode.Waiting(t.Context(), "7")
		must(t, err)
		if len(waiting) != 1 {
			t.Errorf("got %v waiting for one address, want 1 entry", waiting)
		}
		otherRealm, _, err := db.RequestQueue("staff").Fresh(t.Context(), now.Add(time.Hour))
		must(t, err)
		if len(otherRealm) != 0 {
			t.Errorf("got %d batches in another realm, want 0", len(otherRealm))
		}

		// Fresh stops at the first batch that reaches its limit.
		tooMany := maxDueEntries + maxBatchSize
		total := 0
		for {
			batches, more, err := otherNode.Fresh(t.Context(), now.Add(takeOverAfter))
			must(t, err)
			removed := removeBatches(t, thisNode, batches) + removeBatches(t, otherNode, batches)
			if removed >= tooMany {
				t.Errorf("got %d entries at once, want fewer than %d", removed, tooMany)
			}
			total += removed
			if !more {
				break
			}
		}
		if total != entries {
			t.Errorf("got %d entries in all, want %d", total, entries)
		}
	})
}

// removeBatches returns the number of entries that this node was able to remove.
func removeBatches(t *testing.T, node *RequestQueue, batches []Batch) (entries int) {
	t.Helper()
	must(t, node.db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
		removedIDs, err := node.Remove(ctx, tx, batches)
		for _, batch := range batches {
			if slices.Contains(removedIDs, batch.ID) {
				entries += len(batch.Entries)
			}
		}
		return err
	}))
	return entries
}
