package sqlapp

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestNoScanStartsDuringThePause(t *testing.T) {
	h := newHost(t, "sqlite")
	h.run("PRAGMA journal_mode = wal")
	h.withUsers("text", ann)
	s := h.openUsers(config.SQL{})
	seen := watch(s)
	seen.step = 3 * time.Second
	var pause time.Duration
	var endPause func()
	s.db.scans.afterFunc = func(length time.Duration, resume func()) { pause, endPause = length, resume }

	h.findBatch(s, ann)
	if pause != seen.step {
		t.Fatalf("got a pause of %v, want %v like the scan", pause, seen.step)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := s.FindBatch(ctx, []string{ann}); !errors.Is(err, context.DeadlineExceeded) || seen.searches() != 1 {
		t.Errorf("during the pause: got %d scans and error %v, want 1 and a time-out", seen.searches(), err)
	}
	endPause()
	h.wantFound(h.findBatch(s, ann)[ann], "1", 0)
}

func TestSlowIndexedQueriesArePaced(t *testing.T) {
	h := newHost(t, "sqlite")
	h.withUsers("text", ann)
	s := h.openUsers(config.SQL{})
	h.indexEmail(s)
	seen := watch(s)
	for _, took := range []time.Duration{time.Second, time.Second, 2 * time.Second, 0, 0} {
		seen.step = took
		h.findBatch(s, ann)
	}
	// Two slow runs start the pacing, and one quick run ends it.
	if want := []time.Duration{2 * time.Second, 0}; !slices.Equal(seen.pauses, want) {
		t.Errorf("got pauses %v, want %v", seen.pauses, want)
	}
}

func TestReadsByAnIDWithoutIndexArePaced(t *testing.T) {
	onEngines(t, func(h host) {
		h.run("CREATE TABLE users (id integer, email text, password_hash text)",
			"INSERT INTO users VALUES (1, 'ann@example.com', ''), (2, 'bo@example.com', '')")
		s := h.open("", config.SQL{}, cheap("bcrypt"))
		seen := watch(s)
		if _, err := s.Get(h.Context(), "1"); err != nil {
			h.Fatal(err)
		}
		if len(seen.pauses) != 2 {
			h.Errorf("got %d pauses, want 2: after the account and after the survey of hashes", len(seen.pauses))
		}
	})
}

func TestScanThatBlocksWritesHasAShortLimit(t *testing.T) {
	for journal, wantShort := range map[string]bool{"delete": true, "wal": false} {
		h := newHost(t, "sqlite")
		h.run("PRAGMA journal_mode = " + journal)
		h.withUsers("text", ann)
		s := h.openUsers(config.SQL{})
		var lastLimit time.Duration
		s.db.dialect.withLimit = func(statement string, limit time.Duration) string {
			lastLimit = limit
			return statement
		}
		h.findBatch(s, ann)
		if (wantShort && lastLimit > blockingScanTimeout) || (!wantShort && lastLimit <= queryTimeout) {
			t.Errorf("journal mode %s: got a limit of %v, want a short one: %t", journal, lastLimit, wantShort)
		}
	}
}

func TestScanThatBlocksWritesIsMadeInParts(t *testing.T) {
	h := newHost(t, "sqlite")
	h.withUsers("text")
	h.exec(`WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < :rows)
		INSERT INTO users (id) SELECT id FROM n`, values{"rows": rowsPerPart + 2})
	h.exec("UPDATE users SET email = :email WHERE id = 1 OR id >= :edge", values{"email": ann, "edge": rowsPerPart})
	s := h.openUsers(config.SQL{})
	seen := watch(s)
	h.wantFound(h.findBatch(s, ann)[ann], "1 100000 100001 100002", 0)
	if len(seen.pauses) != 2 {
		t.Errorf("got %d pauses, want one after each of 2 parts", len(seen.pauses))
	}
}

// sleeping returns a query that takes a minute, and one that lists those that are running.
func (h host) sleeping() (query, running string) {
	if h.engine == "postgres" {
		return "SELECT pg_sleep(60)",
			"SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	}
	return "SELECT SLEEP(60)", "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User sleep'"
}

// deadlineOnly has a deadline but never ends, like the context of a process that was killed.
type deadlineOnly struct {
	context.Context
	at time.Time
}

func (d deadlineOnly) Deadline() (time.Time, bool) { return d.at, true }

func TestServerEndsAStatementAtTheDeadline(t *testing.T) {
	onEngines(t, func(h host) {
		s := h.openUsers(config.SQL{})
		query, _ := h.sleeping()
		ctx := deadlineOnly{Context: h.Context(), at: time.Now().Add(time.Second)}
		err := s.db.transact(ctx, false, func(tx conn) error {
			_, err := tx.query(ctx, query, nil)
			return err
		})
		if err == nil {
			h.Fatal("got no error, want the server's time-out")
		}
		wantMention(h.T, err.Error(), map[string]string{"postgres": "statement timeout", "mysql": "max_statement_time"}[h.engine])
	}, "postgres", "mysql")
}

func TestAbandonedQueriesDoNotPileUp(t *testing.T) {
	onEngines(t, func(h host) {
		s := h.openUsers(config.SQL{})
		query, running := h.sleeping()
		for range 3 * maxConnections {
			ctx, cancel := context.WithTimeout(h.Context(), 3*time.Second)
			time.AfterFunc(100*time.Millisecond, cancel) // as when a visitor hangs up
			if _, err := s.db.query(ctx, query, nil); err == nil {
				h.Fatal("got no error, want a cancelled query")
			}
			if got := h.column(running, nil); len(strings.Fields(got)) > maxConnections {
				h.Fatalf("got %d running queries, want at most %d", len(strings.Fields(got)), maxConnections)
			}
		}
		testenv.Eventually(h.T, "every query has ended", func() bool { return h.column(running, nil) == "" })
	}, "postgres", "mysql")
}

func TestSQLiteScanIsInterruptedAfterItsFirstMatch(t *testing.T) {
	h := newHost(t, "sqlite")
	// The view's first row matches, and then it goes on for minutes.
	h.run(`CREATE VIEW users AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 1e9)
		SELECT id, 'user' || id || '@example.com' AS email, '' AS password_hash FROM n`)
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if _, err := h.openUsers(config.SQL{}).Find(ctx, "user1@example.com"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got error %v, want a time-out", err)
	}
}
