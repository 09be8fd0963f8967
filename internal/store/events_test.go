package store

import (
	"context"
	"slices"
	"testing"
)

func TestRingPushesOutOnlyItsOwnOldestEvents(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		add := func(ring int, detail string) {
			must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
				return tx.AddEvent(ctx, Event{At: now, Detail: detail}, ring)
			}))
		}
		add(0, "no ring")
		add(2, "other ring")
		add(1, "oldest")
		add(1, "recent")
		// This makes ring 1 look full.
		execute(t, db, `UPDATE events SET ring_seq = $1 WHERE detail = 'recent'`, RingLength)
		add(1, "newest")

		var got []string
		for e, err := range db.Events(t.Context(), EventFilter{}) {
			must(t, err)
			got = append(got, e.Detail)
		}
		want := []string{"no ring", "other ring", "recent", "newest"}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
