package store

import (
	"context"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

func TestTrimKeepsTheCountsThatProtect(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		count := func(subject, scope string, wrong int, ago time.Duration) Guesses {
			return Guesses{Subject: subject, Scope: scope, Wrong: wrong, LastAt: now.Add(-ago), ExpiresAt: now.Add(time.Hour)}
		}
		kept := []Guesses{
			count("attacked before the flood", "sign-in", 25, time.Hour),
			count("attacked just now", "sign-in", 1, 0),
			count("second factor", ScopeFactor, 1, time.Hour),
		}
		var flood []Guesses
		for i := range 100 {
			flood = append(flood, count(strconv.Itoa(i), "sign-in", 2, time.Minute))
		}
		must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
			return tx.SaveGuesses(ctx, append(flood, kept...)...)
		}))

		must(t, db.trimGuesses(t.Context(), 10, 10))
		if got := countRows(t, db, "guesses"); got != 21 {
			t.Errorf("got %d rows, want 20 and the second factor's", got)
		}
		for _, want := range kept {
			got, err := db.Guesses(t.Context(), want.Subject, want.Scope, now)
			must(t, err)
			if got.Wrong != want.Wrong {
				t.Errorf("%s: got a count of %d, want %d", want.Subject, got.Wrong, want.Wrong)
			}
		}
	})
}

func TestSweepBoundsGuesses(t *testing.T) {
	t.Parallel()
	const bound = recentGuessesKept + highestGuessesKept
	db := mustOpen(t, "sqlite:"+filepath.Join(t.TempDir(), "sparekey.db"))
	execute(t, db, `
		WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < $1)
		INSERT INTO guesses SELECT n, 'sign-in', 1, -n, $2 FROM numbers`, bound+10, now.Add(time.Hour))
	must(t, db.Sweep(t.Context(), now))
	if got := countRows(t, db, "guesses"); got != bound {
		t.Errorf("got %d rows, want %d", got, bound)
	}
}
