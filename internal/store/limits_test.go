package store

import (
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/internal/limit"
)

func TestSharedLimitHoldsUnderConcurrentHits(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		rules := limit.Rules{{Count: 5, Window: time.Minute}, {Count: 7, Window: time.Hour}}
		for _, round := range []struct {
			after    time.Duration
			wantHits int
		}{
			{after: 0, wantHits: 5},
			{after: time.Minute, wantHits: 7},
			{after: time.Hour, wantHits: 12},
		} {
			var group errgroup.Group
			for range 10 {
				group.Go(func() error {
					_, err := db.TakeHit(t.Context(), "a", rules, now.Add(round.after))
					return err
				})
			}
			must(t, group.Wait())
			if got := countRows(t, db, "hits"); got != round.wantHits {
				t.Fatalf("after %v: got %d hits, want %d", round.after, got, round.wantHits)
			}
		}

		must(t, db.Sweep(t.Context(), now.Add(2*time.Hour)))
		if got := countRows(t, db, "hits"); got != 0 {
			t.Errorf("after the sweep: got %d hits, want 0", got)
		}
	})
}

func TestSharedLimitAfterClockStepsBack(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		for _, step := range []struct{ after, wantWait time.Duration }{
			{after: 0, wantWait: 0},
			{after: -time.Millisecond, wantWait: time.Minute},
			{after: -time.Hour, wantWait: time.Minute},
			{after: -time.Hour + time.Minute, wantWait: 0},
			{after: -time.Hour + time.Minute, wantWait: time.Minute},
		} {
			wait, err := db.TakeHit(t.Context(), "a", limit.Rules{{Count: 1, Window: time.Minute}}, now.Add(step.after))
			must(t, err)
			if wait != step.wantWait {
				t.Fatalf("after %v: got a wait of %v, want %v", step.after, wait, step.wantWait)
			}
		}
	})
}
