// Package store keeps sparekey's own state in SQLite or PostgreSQL.
//
// Reads are methods of Queries, which both a DB and a Tx have. Writes are
// methods of Tx, inside DB.Write.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"modernc.org/sqlite"

	"github.com/sparekey/sparekey/internal/store/jobs"
)

const (
	sqliteReaders       = 4
	postgresConnections = 16
	// postgresPatience bounds each call, so that a server that hangs gives an error.
	postgresPatience = 10 * time.Second
	// abandonedAfter is longer than any live node keeps a transaction open.
	abandonedAfter = postgresPatience + 5*time.Second
)

// DB is an open database.
type DB struct {
	Queries
	// Path is the SQLite file; it is empty for PostgreSQL.
	Path string
	// Created tells whether Open found no tables and made them.
	Created bool

	postgresURL string
	writePool   *sql.DB
	readPool    *sql.DB
	writer      *sqliteWriter
	queue       Queue
}

// Open opens a database, and creates it if it is missing. One from an older
// release is migrated only if upgrade is set.
func Open(ctx context.Context, databaseURL string, upgrade bool) (*DB, error) {
	db, err := connect(databaseURL, true)
	if err != nil {
		return nil, err
	}
	if err := db.migrate(ctx, upgrade); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}

// SQLitePath returns the file that a database URL names, or "" for PostgreSQL.
func SQLitePath(databaseURL string) (string, error) {
	scheme, rest, _ := strings.Cut(databaseURL, ":")
	switch path := strings.TrimPrefix(rest, "//"); {
	case scheme == "postgres" || scheme == "postgresql":
		return "", nil
	case scheme == "sqlite" && path != "" && path != ":memory:":
		return filepath.Abs(path)
	}
	return "", ErrBadURL
}

func connect(databaseURL string, create bool) (*DB, error) {
	path, err := SQLitePath(databaseURL)
	switch {
	case err != nil:
		return nil, err
	case path == "":
		return connectPostgres(databaseURL)
	}
	// Only a missing file is touched: closing an existing one would drop the
	// locks that this process holds on it.
	if _, err = os.Stat(path); create && errors.Is(err, fs.ErrNotExist) {
		var file *os.File // SQLite itself would let others read it
		if file, err = os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
			err = file.Close()
		}
	}
	if err != nil {
		return nil, withAdvice(err, "its folder must exist, and this user must be able to write there")
	}
	db := &DB{Path: path}
	// A large database has more pages to change for each mail, so the writer gets
	// a cache of 8 MiB, and copies its log back only every 32 MiB.
	if db.writePool, err = openSQLite(path, 1, "cache_size(-8192)", "wal_autocheckpoint(8192)"); err != nil {
		return nil, err
	}
	if db.readPool, err = openSQLite(path, sqliteReaders, "query_only(1)"); err != nil {
		return nil, err
	}
	db.Queries = Queries{run: db.readPool}
	db.writer = startWriter(db.writePool)
	return db, nil
}

func openSQLite(path string, connections int, pragmas ...string) (*sql.DB, error) {
	options := url.Values{
		"mode":    {"rw"},
		"_txlock": {"immediate"},
		"_pragma": append([]string{"busy_timeout(10000)", "synchronous(FULL)", "foreign_keys(1)", "journal_size_limit(67108864)"}, pragmas...),
	}
	name := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: options.Encode()}
	connector, err := sqlite.NewConnector(name.String())
	if err != nil {
		return nil, err
	}
	pool := sql.OpenDB(preparing{connector})
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	return pool, nil
}

func connectPostgres(databaseURL string) (*DB, error) {
	settings, err := pgx.ParseConfig(databaseURL)
	if err != nil {
		return nil, ErrBadURL // the parser's own words can hold the password
	}
	if settings.ConnectTimeout == 0 {
		settings.ConnectTimeout = 5 * time.Second
	}
	pool := stdlib.OpenDB(*settings, stdlib.OptionAfterConnect(limitLocks))
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	return &DB{Queries: Queries{run: pool, postgres: true}, postgresURL: databaseURL, writePool: pool, readPool: pool}, nil
}

// limitLocks has the server free the locks of a node that freezes or loses its
// network, and so closes no connection. The other nodes would wait for hours.
// These are not start-up parameters, which a pooler would refuse.
func limitLocks(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, postgresPatience)
	defer cancel()
	_, err := conn.Exec(ctx, fmt.Sprintf(`SET idle_in_transaction_session_timeout = %d; SET lock_timeout = %[1]d`, abandonedAfter.Milliseconds()))
	if err != nil {
		conn.Close(ctx)
	}
	return err
}

// Shared tells whether other nodes may use this database.
func (db *DB) Shared() bool { return db.postgres }

// Jobs returns what the job queue needs to share this database.
func (db *DB) Jobs() jobs.Database {
	return jobs.Database{Pool: db.writePool, PostgresURL: db.postgresURL}
}

// Close waits for the write in progress, and closes the database.
func (db *DB) Close() error {
	if db.writer != nil {
		db.writer.stop()
	}
	return errors.Join(db.readPool.Close(), db.writePool.Close())
}
