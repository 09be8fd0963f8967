package store

import (
	"context"
	"errors"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func setMeta(name, value string) Change {
	return func(ctx context.Context, tx *Tx) error { return tx.SetMeta(ctx, name, value) }
}

func TestFirstWriteAfterAChangeIsRefused(t *testing.T) {
	for statement, want := range map[string]error{
		`INSERT INTO sparekey_version (version_id, is_applied) VALUES (9999, TRUE)`: ErrUpgraded,
		`INSERT INTO meta VALUES ('secret_fingerprint', 'new')`:                     ErrSecretChanged,
	} {
		eachEngine(t, func(t *testing.T, url string) {
			node, other := mustOpen(t, url), mustOpen(t, url)
			node.Expect(MetaFingerprint, "", ErrSecretChanged)
			execute(t, other, statement)
			if err := node.Write(t.Context(), setMeta("late", "write")); !errors.Is(err, want) {
				t.Errorf("a write: got %v, want %v", err, want)
			}
			if _, err := node.Meta(t.Context(), "late"); !errors.Is(err, want) {
				t.Errorf("a read after it: got %v, want %v", err, want)
			}
			if got := countRows(t, other, `meta WHERE name = 'late'`); got != 0 {
				t.Errorf("got %d rows from the refused write, want 0", got)
			}
		})
	}
}

func TestWriteDuringAnExclusiveOneSeesItsResult(t *testing.T) {
	t.Parallel()
	// The server's default isolation must not matter.
	url := testenv.Postgres(t) + "&default_transaction_isolation=serializable"
	node, other := mustOpen(t, url), mustOpen(t, url)
	node.Expect(MetaFingerprint, "", ErrSecretChanged)
	result := make(chan error, 1)
	must(t, other.WriteExclusive(t.Context(), func(ctx context.Context, tx *Tx) error {
		go func() { result <- node.Write(t.Context(), setMeta("late", "write")) }()
		testenv.Eventually(t, "the write to wait or end", func() bool {
			const waiting = `pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`
			return len(result) > 0 || countRows(t, other, waiting) > 0
		})
		return tx.SetMeta(ctx, MetaFingerprint, "new")
	}))
	if err := <-result; !errors.Is(err, ErrSecretChanged) {
		t.Errorf("got %v, want %v", err, ErrSecretChanged)
	}
}

func TestPoolSizeComesFromTheURL(t *testing.T) {
	for parameter, want := range map[string]int{"": defaultPostgresConnections, "?pool_max_conns=3": 3} {
		db, err := connectPostgres("postgres://localhost/unused" + parameter) // this makes no connection
		must(t, err)
		if got := db.writePool.Stats().MaxOpenConnections; got != want {
			t.Errorf("%q: got %d connections, want %d", parameter, got, want)
		}
		must(t, db.Close())
	}
	if _, err := connectPostgres("postgres://localhost/unused?pool_max_conns=0"); !errors.Is(err, ErrBadURL) {
		t.Errorf("a pool of 0: got %v, want %v", err, ErrBadURL)
	}
}
