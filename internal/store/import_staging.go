package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"iter"
	"strings"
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

// Import adds many users, all or none. It first collects them in a temporary SQLite
// file, so that memory stays bounded and a bad line changes nothing in the database.
type Import struct {
	db    *DB
	realm string

	stagingPool *sql.DB
	stagingConn *sql.Conn
	staging     Queries
}

// BeginImport starts an import, which the caller must close.
func (db *DB) BeginImport(ctx context.Context, realm string) (*Import, error) {
	pool, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	conn, err := pool.Conn(ctx)
	if err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	im := &Import{db: db, realm: realm, stagingPool: pool, stagingConn: conn, staging: Queries{runner: conn}}
	// A temporary table spills into a file that has no name, so a kill leaves nothing behind.
	err = im.staging.exec(ctx, `CREATE TEMPORARY TABLE staged (
		line INTEGER PRIMARY KEY, address TEXT, email TEXT, name TEXT, hash TEXT, disabled BOOLEAN)`)
	if err != nil {
		return nil, errors.Join(err, im.Close())
	}
	return im, nil
}

// Stage adds rows to the import. Of a user it takes the addresses, name, hash and
// disabled flag. The rows travel as one JSON array, so that one statement inserts them all.
func (im *Import) Stage(ctx context.Context, rows []ImportRow) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	table := make([][]any, len(rows))
	for i, row := range rows {
		u := row.User
		name := strings.ReplaceAll(u.Name, "\x00", "") // PostgreSQL cannot store NUL
		table[i] = []any{row.Line, u.Address, u.Email, name, u.Hash, u.Disabled}
	}
	list, err := json.Marshal(table)
	if err != nil {
		return err
	}
	return im.staging.exec(ctx, `
		INSERT INTO staged SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5
		FROM jsonb_each($1)`, string(list))
}

// stagedLine is a line that may turn out to be a duplicate.
type stagedLine struct {
	Duplicate
	address string
	isTaken bool // by an existing user
}

// Duplicates iterates over the staged lines whose address is taken. Call it once, after
// the last Stage and before Commit.
func (im *Import) Duplicates(ctx context.Context) iter.Seq2[Duplicate, error] {
	return func(yield func(Duplicate, error) bool) {
		// The index is built only now, so that it does not slow the staging.
		if err := im.staging.exec(ctx, `CREATE INDEX staged_address ON staged (address, line)`); err != nil {
			yield(Duplicate{}, err)
			return
		}
		pageAfter := func(last stagedLine) ([]stagedLine, error) { return im.linesAfter(ctx, last.Line) }
		for line, err := range paged(stagedLine{}, pageAfter) {
			isFine := err == nil && !line.isTaken && line.FirstLine == 0
			if !isFine && !yield(line.Duplicate, err) {
				return
			}
		}
	}
}

// linesAfter returns a page of staged lines, compared with the earlier lines and the existing users.
func (im *Import) linesAfter(ctx context.Context, after int) ([]stagedLine, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	fields := func(s *stagedLine) []any { return []any{&s.Line, &s.Email, &s.address, &s.FirstLine} }
	lines, err := queryRows(ctx, im.staging, fields, `
		SELECT line, email, address,
			(SELECT coalesce(min(line), 0) FROM staged WHERE address = s.address AND line < s.line)
		FROM staged AS s WHERE line > $1 ORDER BY line LIMIT $2`, after, pageSize)
	if err != nil {
		return nil, err
	}
	addresses := make([]string, len(lines))
	for i, line := range lines {
		addresses[i] = line.address
	}
	existing, err := im.db.UsersByAddress(ctx, im.realm, addresses...)
	if err != nil {
		return nil, err
	}
	taken := map[string]bool{}
	for _, user := range existing {
		taken[user.Address] = true
	}
	for i := range lines {
		lines[i].isTaken = taken[lines[i].address]
	}
	return lines, nil
}

// Close discards what is staged.
func (im *Import) Close() error { return errors.Join(im.stagingConn.Close(), im.stagingPool.Close()) }
