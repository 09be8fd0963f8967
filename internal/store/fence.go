package store

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

// lockOutWriters waits for every write transaction on PostgreSQL to end, and keeps new
// ones waiting until this one ends. It works because each of them begins by reading
// this table in [fence.verify], and PostgreSQL holds a reader's lock to the end.
const lockOutWriters = `LOCK TABLE ` + versionTable + ` IN ACCESS EXCLUSIVE MODE`

// fence stops a process from using a database that has changed under it: another
// process has upgraded the format or replaced the secret, or the SQLite files are
// gone. Every write transaction begins with [fence.verify]. Once that has found such
// a change, all reads and writes fail until the process is restarted.
type fence struct {
	// files is nil on PostgreSQL.
	files sqliteFiles

	mu       sync.Mutex
	expected map[string]expectation // by the name in the table meta

	reason atomic.Pointer[error]
}

// expectation is a value in the table meta that must not change.
type expectation struct {
	value     string
	ifChanged error
}

// Expect makes every later write verify that the table meta holds this value under
// this name, which must be a constant. If it holds another, the database stops with
// the error ifChanged. Change such a value only in [DB.WriteExclusive].
func (db *DB) Expect(name, value string, ifChanged error) {
	db.fence.mu.Lock()
	defer db.fence.mu.Unlock()
	// The map is replaced, not changed, so that verify can use it without the lock.
	expected := map[string]expectation{}
	maps.Copy(expected, db.fence.expected)
	expected[name] = expectation{value: value, ifChanged: ifChanged}
	db.fence.expected = expected
}

// Stopped returns the reason why this process may no longer use the database, or nil.
// It makes no query, so it knows only what a write or [DB.Verify] has found.
func (db *DB) Stopped() error { return db.fence.stopped() }

// Verify makes the check that every write begins with, and writes nothing.
func (db *DB) Verify(ctx context.Context) error { return db.fence.verify(ctx, db.Queries) }

func (f *fence) stopped() error {
	if reason := f.reason.Load(); reason != nil {
		return *reason
	}
	return nil
}

// stop records the first reason that is given, and returns that one.
func (f *fence) stop(reason error) error {
	f.reason.CompareAndSwap(nil, &reason)
	return f.stopped()
}

// verify checks the files, and then the format and all expected values with one query.
func (f *fence) verify(ctx context.Context, q Queries) error {
	if err := f.stopped(); err != nil {
		return err
	}
	if path := f.files.firstReplaced(); path != "" {
		return f.stop(fmt.Errorf("%s: %w", path, ErrFileGone))
	}

	f.mu.Lock()
	expected := f.expected
	f.mu.Unlock()
	names := slices.Sorted(maps.Keys(expected))
	columns := []string{`(SELECT coalesce(max(version_id), 0) FROM ` + versionTable + `)`}
	var args []any
	for i, name := range names {
		columns = append(columns, `coalesce((SELECT value FROM meta WHERE name = $`+strconv.Itoa(i+1)+`), '')`)
		args = append(args, name)
	}
	var version int64
	values := make([]string, len(names))
	fields := func(*struct{}) []any {
		pointers := []any{&version}
		for i := range values {
			pointers = append(pointers, &values[i])
		}
		return pointers
	}
	if _, err := queryRow(ctx, q, fields, `SELECT `+strings.Join(columns, ", "), args...); err != nil {
		return err
	}

	if version > Version {
		return f.stop(ErrUpgraded)
	}
	for i, name := range names {
		if values[i] != expected[name].value {
			return f.stop(expected[name].ifChanged)
		}
	}
	return nil
}

// fencedPool runs statements outside a transaction, until the fence has stopped the database.
type fencedPool struct {
	pool  *sql.DB
	fence *fence
}

func (p fencedPool) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	if err := p.fence.stopped(); err != nil {
		return nil, err
	}
	return p.pool.ExecContext(ctx, query, args...)
}

func (p fencedPool) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	if err := p.fence.stopped(); err != nil {
		return nil, err
	}
	return p.pool.QueryContext(ctx, query, args...)
}
