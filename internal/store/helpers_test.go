package store

import (
	"context"
	"path/filepath"
	"testing"
	"time"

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

func mustOpen(t *testing.T, url string) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, true)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func execute(t *testing.T, db *DB, statement string, args ...any) {
	t.Helper()
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
		return tx.exec(ctx, statement, args...)
	}))
}

func countRows(t *testing.T, db *DB, table string) int {
	t.Helper()
	n, err := queryValue[int](t.Context(), db.Queries, `SELECT count(*) FROM `+table)
	must(t, err)
	return n
}
