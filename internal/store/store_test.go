package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

var now = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eachEngine gives a test the URL of an empty database, on both engines.
func eachEngine(t *testing.T, test func(t *testing.T, url string)) {
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, "sqlite:"+filepath.Join(t.TempDir(), "a name #1?.db"))
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, testenv.Postgres(t))
	})
}

func open(t *testing.T, url string) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, true)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func run(t *testing.T, db *DB, statement string, args ...any) {
	t.Helper()
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error { return tx.do(ctx, statement, args...) }))
}

func rows(t *testing.T, db *DB, table string) int {
	t.Helper()
	n, err := value[int](t.Context(), db.Queries, `SELECT count(*) FROM `+table)
	must(t, err)
	return n
}

func TestProcessesMayStartAtOnceOnAnEmptyDatabase(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		var group errgroup.Group
		for range 4 {
			group.Go(func() error {
				db, err := Open(t.Context(), url, true)
				if err == nil {
					err = db.Close()
				}
				return err
			})
		}
		must(t, group.Wait())
		files, err := migrationFiles.ReadDir("migrations")
		must(t, err)
		if info, err := Inspect(t.Context(), url); err != nil || info.Version != Version || len(files) != Version {
			t.Errorf("%+v, %v, with %d migrations", info, err, len(files))
		}
	})
}

func TestADatabaseThatIsNotOursToChangeIsRefusedUntouched(t *testing.T) {
	for statement, want := range map[string]error{
		`INSERT INTO sparekey_version (version_id, is_applied) VALUES (9999, TRUE)`: ErrNewer,
		`DROP TABLE sparekey_version`:              ErrForeign,
		`INSERT INTO meta VALUES ('moved', 'yes')`: ErrMoved,
	} {
		eachEngine(t, func(t *testing.T, url string) {
			db := open(t, url)
			run(t, db, statement)
			must(t, db.Close())
			before, _ := os.ReadFile(db.Path)
			if _, err := Open(t.Context(), url, true); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
			if after, _ := os.ReadFile(db.Path); !bytes.Equal(before, after) {
				t.Error("the file has changed")
			}
		})
	}
}

func TestAFailedChangeStoresNothingAndSpoilsNoOther(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db, failure := open(t, url), errors.New("changed my mind")
		var group errgroup.Group
		for i := range 60 {
			group.Go(func() error {
				want, committed := []error{nil, failure}[i%2], false
				err := db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
					tx.OnCommit(func() { committed = true })
					return errors.Join(tx.SetMeta(ctx, fmt.Sprint(i), "odd \x00 \xff text"), want)
				})
				if !errors.Is(err, want) || committed != (want == nil) {
					return fmt.Errorf("change %d: committed %v, error %w", i, committed, err)
				}
				return nil
			})
		}
		must(t, group.Wait())
		if n := rows(t, db, "meta"); n != 30 {
			t.Errorf("%d rows", n)
		}
	})
}

func TestEveryInboxEntryIsServedByExactlyOneNode(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := open(t, url)
		mine, theirs := db.RequestQueue(""), db.RequestQueue("")
		var group errgroup.Group
		for i := range 3000 {
			group.Go(func() error { return mine.Append(t.Context(), Entry{Address: fmt.Sprint(i), At: now.UnixMilli()}) })
		}
		must(t, group.Wait())
		if waiting, err := theirs.Waiting(t.Context(), "7"); err != nil || len(waiting) != 1 {
			t.Errorf("waiting: %v, %v", waiting, err)
		}
		if other, _, err := db.RequestQueue("staff").Due(t.Context(), now.Add(time.Hour)); err != nil || len(other) != 0 {
			t.Errorf("another realm sees %v, %v", other, err)
		}

		served := 0
		for more := true; more; {
			batches, again, err := theirs.Due(t.Context(), now.Add(takeOverAfter))
			must(t, err)
			before := served
			for _, node := range []*RequestQueue{mine, theirs} {
				must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
					removed, err := node.Remove(ctx, tx, batches)
					for _, batch := range batches {
						if slices.Contains(removed, batch.ID) {
							served += len(batch.Entries)
						}
					}
					return err
				}))
			}
			if more = again; served-before >= maxBatch+map[bool]int{false: maxDue, true: maxDuePostgres}[db.postgres] {
				t.Errorf("%d entries in one transaction", served-before)
			}
		}
		if served != 3000 {
			t.Errorf("%d served", served)
		}
	})
}

func TestASharedLimitHoldsInARace(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db, rules := open(t, url), limit.Rules{{Count: 5, Window: time.Minute}, {Count: 7, Window: time.Hour}}
		for _, round := range []struct {
			after time.Duration
			hits  int
		}{{0, 5}, {time.Minute, 7}, {time.Hour, 12}} {
			var group errgroup.Group
			for range 10 {
				group.Go(func() error { _, err := db.Take(t.Context(), "a", rules, now.Add(round.after)); return err })
			}
			if must(t, group.Wait()); rows(t, db, "hits") != round.hits {
				t.Fatalf("after %v: %d hits", round.after, rows(t, db, "hits"))
			}
		}
		if must(t, db.Sweep(t.Context(), now.Add(2*time.Hour))); rows(t, db, "hits") != 0 {
			t.Error("expired hits are kept")
		}
	})
}

func TestARingPushesOutOnlyItsOwnOldestEvents(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := open(t, url)
		add := func(ring int, detail string) {
			must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error { return tx.AddEvent(ctx, Event{At: now, Detail: detail}, ring) }))
		}
		add(0, "kept")
		add(2, "other ring")
		add(1, "oldest")
		add(1, "recent")
		run(t, db, `UPDATE events SET ring_seq = $1 WHERE detail = 'recent'`, RingLength)
		add(1, "newest")
		var left []string
		for e, err := range db.Events(t.Context(), EventFilter{}) {
			must(t, err)
			left = append(left, e.Detail)
		}
		if !slices.Equal(left, []string{"kept", "other ring", "recent", "newest"}) {
			t.Error(left)
		}
	})
}

func TestAPurgeTakesWhatIsLongDeadAndNothingInUse(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db, old, recent := open(t, url), now.Add(-time.Hour), now.Add(time.Minute)
		add := func(id int, state State, ended, expires time.Time) {
			run(t, db, `INSERT INTO requests (id, realm, purpose, account_id, email, language, created_at, state, ended_at)
				VALUES ($1, '', 'reset', '', '', '', $2, $3, $4)`, id, old, state, ended)
			run(t, db, `INSERT INTO tokens VALUES ($1, $2, $3, '', 0)`, fmt.Sprint(id), id, expires)
		}
		add(1, StateOpen, time.Time{}, recent)
		add(2, StateClaimed, time.Time{}, old)
		add(3, StateUsed, recent, old)
		add(4, StateOpen, time.Time{}, old)
		add(5, StateUsed, old, recent)
		const events = 2*purgeBatch + pageSize/10
		run(t, db, `WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < $1)
			INSERT INTO events (`+eventColumns+`, ring, ring_seq) SELECT i / 7, '', '', '', '', '', 0, '', '', '', 1, 0, 0 FROM n`, events-1)
		listed := 0
		for _, err := range db.Events(t.Context(), EventFilter{}) {
			must(t, err)
			listed++
		}

		purged, err := db.Purge(t.Context(), now, now, now)
		must(t, err)
		left, err := many(t.Context(), db.Queries, itself[int], `SELECT request_id FROM tokens ORDER BY 1`)
		if must(t, err); purged != (Purged{Links: 2, Events: events}) || listed != events || !slices.Equal(left, []int{1, 2, 3}) {
			t.Errorf("listed %d, purged %+v, left %v", listed, purged, left)
		}
	})
}

func TestAMoveKnowsEveryTable(t *testing.T) {
	db := open(t, "sqlite:"+filepath.Join(t.TempDir(), "a.db"))
	tables, err := many(t.Context(), db.Queries, itself[string], `SELECT name FROM sqlite_schema
		WHERE type = 'table' AND name NOT LIKE 'river%' AND name NOT LIKE 'sqlite%' AND name <> $1 ORDER BY name`, versionTable)
	if must(t, err); !slices.Equal(tables, slices.Sorted(slices.Values(movedTables))) {
		t.Errorf("the tables are %v", tables)
	}
}
