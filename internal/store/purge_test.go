package store

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestPurgeKeepsLinksInUse(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		past, future := now.Add(-time.Hour), now.Add(time.Minute)
		addLink := func(id int, state State, ended, expires time.Time) {
			execute(t, db, `
				INSERT INTO requests (id, realm, purpose, account_id, email, language, created_at, state, ended_at)
				VALUES ($1, '', 'reset', '', '', '', $2, $3, $4)`, id, past, state, ended)
			execute(t, db, `INSERT INTO tokens VALUES ($1, $2, $3, '', 0)`, fmt.Sprint(id), id, expires)
		}
		addLink(1, StateOpen, time.Time{}, future)  // kept: it still works
		addLink(2, StateClaimed, time.Time{}, past) // kept: its claim is not settled
		addLink(3, StateUsed, future, past)         // kept: it was used after the cutoff
		addLink(4, StateOpen, time.Time{}, past)    // purged: it has expired
		addLink(5, StateUsed, past, future)         // purged: it was used long ago

		// These fill more than one page and several batches. Seven share each time, so
		// that a page can end in the middle of a millisecond.
		const events = 2*purgeBatch + pageSize/10
		execute(t, db, `
			WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < $1)
			INSERT INTO events (at, realm, kind, outcome, address, account_id, request_id, ip, user_agent, detail,
				times, ring, ring_seq)
			SELECT i / 7, '', '', '', '', '', 0, '', '', '', 1, 0, 0 FROM n`, events-1)
		listed := 0
		for _, err := range db.Events(t.Context(), EventFilter{}) {
			must(t, err)
			listed++
		}
		if listed != events {
			t.Errorf("got %d events before the purge, want %d", listed, events)
		}

		purged, err := db.Purge(t.Context(), now, now, now)
		must(t, err)
		if want := (Purged{Links: 2, Events: events}); purged != want {
			t.Errorf("got %+v purged, want %+v", purged, want)
		}
		left, err := queryRows(t.Context(), db.Queries, singleColumn[int], `SELECT request_id FROM tokens ORDER BY 1`)
		must(t, err)
		if want := []int{1, 2, 3}; !slices.Equal(left, want) {
			t.Errorf("got the links %v left, want %v", left, want)
		}
	})
}
