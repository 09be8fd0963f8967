package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// movedTables is in an order that satisfies the foreign keys.
var movedTables = []string{"meta", "users", "sessions", "recovery_codes", "totp_steps",
	"inbox", "requests", "tokens", "outbox", "events", "guesses", "hits", "forced"}

// Moved is the number of rows copied from one table.
type Moved struct {
	Table string `json:"table"`
	Rows  int64  `json:"rows"`
}

// MoveFrom copies a SQLite file into this unused PostgreSQL database, all or
// nothing. The file is then marked, because a link must not work in both.
func (db *DB) MoveFrom(ctx context.Context, path string) (moved []Moved, err error) {
	pool, err := openSQLite(path, 1, "locking_mode(EXCLUSIVE)")
	if err != nil {
		return nil, err
	}
	defer pool.Close()
	locked := false
	err = transact(ctx, pool, func(source *sql.Tx) error {
		locked = true
		from := &Tx{Queries: Queries{run: source}}
		if err := transact(ctx, db.writePool, func(target *sql.Tx) (err error) {
			moved, err = db.copyAll(ctx, from.Queries, target)
			return err
		}); err != nil {
			return err
		}
		return from.SetMeta(ctx, metaMoved, "postgres")
	})
	if err != nil && !locked {
		return nil, hint.New("the SQLite database is in use", fmt.Sprintf("stop sparekey serve first (%v)", err))
	}
	return moved, err
}

func (db *DB) copyAll(ctx context.Context, from Queries, target *sql.Tx) (moved []Moved, err error) {
	to := Queries{run: target, postgres: true}
	if used, err := value[bool](ctx, to, `SELECT EXISTS (SELECT 1 FROM meta)`); err != nil {
		return nil, err
	} else if used {
		return nil, errNotEmpty
	}
	for _, table := range movedTables {
		rows, err := copyTable(ctx, from, to, table)
		if err != nil {
			return nil, fmt.Errorf("copying %s: %w", table, err)
		}
		moved = append(moved, Moved{table, rows})
	}
	// Ids of purged rows are not given out again: events still name them.
	for _, table := range []string{"inbox", "requests", "outbox", "events"} {
		last, err := value[int64](ctx, from, `SELECT coalesce(max(seq), 1) FROM sqlite_sequence WHERE name = $1`, table)
		if err == nil {
			err = to.do(ctx, `SELECT setval(pg_get_serial_sequence($1, 'id'), $2)`, table, last)
		}
		if err != nil {
			return nil, err
		}
	}
	// Jobs hold nothing but pointers, so they are made anew.
	unfinished, err := many(ctx, from, func(j *jobs.Job) []any { return []any{&j.Task, &j.Realm, &j.ID, &j.Claim} }, `
		SELECT task, realm, id, '' FROM outbox
		UNION ALL SELECT $1, realm, id, claim FROM requests WHERE state = 'claimed' OR in_doubt`, jobs.Settle)
	for ; err == nil && len(unfinished) > 0; unfinished = unfinished[min(pageSize, len(unfinished)):] {
		err = db.queue.Add(ctx, target, unfinished[:min(pageSize, len(unfinished))]...)
	}
	return moved, err
}

// copyTable carries rows as JSON, from which PostgreSQL finds each column's type.
func copyTable(ctx context.Context, from, to Queries, table string) (copied int64, err error) {
	pairs, err := many(ctx, from, itself[string], `SELECT quote(name) || ', ' || name FROM pragma_table_info($1)`, table)
	if err != nil {
		return 0, err
	}
	type page struct {
		last int64
		rows string
	}
	for current := (page{}); ; {
		current, err = one(ctx, from, func(p *page) []any { return []any{&p.last, &p.rows} }, `
			SELECT coalesce(max(place), 0), json_group_array(json_object(`+strings.Join(pairs, ", ")+`))
			FROM (SELECT rowid AS place, * FROM `+table+` WHERE rowid > $1 ORDER BY rowid LIMIT $2)`, current.last, pageSize)
		if err != nil || current.last == 0 {
			return copied, err
		}
		rows, err := to.exec(ctx, `INSERT INTO `+table+` SELECT * FROM json_populate_recordset(NULL::`+table+`, $1)`, current.rows)
		if err != nil {
			return copied, err
		}
		copied += rows
	}
}
