package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"iter"
	"strconv"
	"strings"
	"time"
)

// ImportRow is a user, with the number of the line in the file that it came from.
type ImportRow struct {
	Line int
	User User
}

// Duplicate is a line that cannot be imported, because its address is taken.
type Duplicate struct {
	Line int
	// FirstLine is the earlier line with the same address. If it is 0, an existing
	// user has the address.
	FirstLine int
	Email     string
}

// Import adds many users at once. It collects them in a temporary table, so that
// memory stays bounded and a running service has to wait only for the final copy.
type Import struct {
	Queries
	conn  *sql.Conn
	realm string
}

// BeginImport starts an import, which the caller must close. On SQLite no other
// write of this process can run until then.
func (db *DB) BeginImport(ctx context.Context, realm string) (*Import, error) {
	conn, err := db.writePool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	im := &Import{
		Queries: Queries{runner: untimedRunner{conn: conn, ctx: ctx}, postgres: db.postgres},
		conn:    conn,
		realm:   realm,
	}
	err = im.exec(ctx, `CREATE TEMPORARY TABLE staged (
		line BIGINT PRIMARY KEY, id TEXT, address TEXT, email TEXT, name TEXT, hash TEXT, disabled BIGINT)`)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return im, nil
}

// Stage adds rows to the import. They travel as one JSON array of arrays, so that
// one statement inserts them all.
func (im *Import) Stage(ctx context.Context, rows []ImportRow) error {
	table := make([][7]string, len(rows))
	for i, row := range rows {
		u := row.User
		name := strings.ReplaceAll(u.Name, "\x00", "") // PostgreSQL cannot store NUL
		disabled := "0"
		if u.Disabled {
			disabled = "1"
		}
		table[i] = [7]string{strconv.Itoa(row.Line), u.ID, u.Address, u.Email, name, u.Hash, disabled}
	}
	list, err := json.Marshal(table)
	if err != nil {
		return err
	}
	source := `json_each($1)`
	if im.postgres {
		source = `jsonb_array_elements(CAST($1 AS jsonb))`
	}
	return im.exec(ctx, `
		INSERT INTO staged
		SELECT CAST(value ->> 0 AS BIGINT), value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5,
			CAST(value ->> 6 AS BIGINT)
		FROM `+source, string(list))
}

// Duplicates iterates over the staged lines whose address is taken. Call it once, after
// the last Stage.
func (im *Import) Duplicates(ctx context.Context) iter.Seq2[Duplicate, error] {
	fields := func(d *Duplicate) []any { return []any{&d.Line, &d.Email, &d.FirstLine} }
	return paged(Duplicate{}, func(last Duplicate) ([]Duplicate, error) {
		// The index is built just before the first page, so that it does not slow the staging.
		if last.Line == 0 {
			if err := im.exec(ctx, `CREATE INDEX staged_address ON staged (address, line)`); err != nil {
				return nil, err
			}
		}
		return queryRows(ctx, im.Queries, fields, `
			SELECT line, email, (SELECT coalesce(min(line), 0) FROM staged WHERE address = s.address AND line < s.line)
			FROM staged AS s
			WHERE line > $2 AND (EXISTS (SELECT 1 FROM users WHERE realm = $1 AND address = s.address)
				OR EXISTS (SELECT 1 FROM staged WHERE address = s.address AND line < s.line))
			ORDER BY line LIMIT $3`, im.realm, last.Line, pageSize)
	})
}

// Commit turns all staged rows into users, or none of them, and returns their number.
func (im *Import) Commit(ctx context.Context, now time.Time) (int64, error) {
	return im.execCount(ctx, `INSERT INTO users (id, realm, address, email, name, hash, disabled, created_at)
		SELECT id, $1, address, email, name, hash, disabled = 1, $2 FROM staged ORDER BY line`, im.realm, now)
}

// Close discards what is staged.
func (im *Import) Close() error {
	defer im.conn.Close()
	_, err := im.conn.ExecContext(context.Background(), `DROP TABLE staged`)
	return err
}

// untimedRunner runs statements with the context of the whole import. It ignores
// each statement's own context, whose timeout is too short for a large file.
type untimedRunner struct {
	conn *sql.Conn
	ctx  context.Context
}

func (r untimedRunner) ExecContext(_ context.Context, query string, args ...any) (sql.Result, error) {
	return r.conn.ExecContext(r.ctx, query, args...)
}

func (r untimedRunner) QueryContext(_ context.Context, query string, args ...any) (*sql.Rows, error) {
	return r.conn.QueryContext(r.ctx, query, args...)
}
