package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"strings"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/sparekey/sparekey/internal/store/jobs"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Version is the format that this release reads and writes: the number of the
// last file in migrations/.
const Version = 1

const versionTable = "sparekey_version"

// Info describes a database.
type Info struct {
	// Path is the SQLite file; it is empty for PostgreSQL.
	Path string
	// Version is 0 until the tables exist.
	Version int64
	// Fingerprint is that of the secret, once one has been used.
	Fingerprint string
}

// Inspect describes a database without creating or changing it. A missing file
// is fs.ErrNotExist.
func Inspect(ctx context.Context, databaseURL string) (Info, error) {
	db, err := connect(databaseURL, false)
	if err != nil {
		return Info{}, err
	}
	defer db.Close()
	info := Info{Path: db.Path}
	if info.Version, err = db.version(ctx); err != nil || info.Version == 0 {
		return info, err
	}
	info.Fingerprint, err = db.Meta(ctx, MetaFingerprint)
	return info, err
}

// version also refuses a database that this release must not touch.
func (db *DB) version(ctx context.Context) (int64, error) {
	tables := `SELECT name FROM sqlite_schema WHERE type = 'table'`
	if db.postgres {
		tables = `SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema()`
	}
	found, err := one(ctx, db.Queries, func(n *[2]int64) []any { return []any{&n[0], &n[1]} }, `
		SELECT count(*) FILTER (WHERE name = $1), count(*) FILTER (WHERE name NOT LIKE 'sqlite%')
		FROM (`+tables+`) AS tables`, versionTable)
	switch ours, all := found[0], found[1]; {
	case err != nil:
		return 0, err
	case ours == 0 && all > 0:
		return 0, ErrForeign
	case ours == 0:
		return 0, nil
	}
	version, err := value[int64](ctx, db.Queries, `SELECT coalesce(max(version_id), 0) FROM `+versionTable)
	switch {
	case err != nil || version == 0:
		return 0, err
	case version > Version:
		return version, ErrNewer
	}
	moved, err := db.Meta(ctx, metaMoved)
	if moved != "" {
		err = ErrMoved
	}
	return version, err
}

func (db *DB) migrate(ctx context.Context, upgrade bool) error {
	version, err := db.version(ctx)
	switch {
	case err != nil:
		return err
	case version == Version:
		return db.useWAL(ctx)
	case version > 0 && !upgrade:
		return ErrOlder
	}
	db.Created = version == 0
	if db.postgres {
		// Nodes that start together take turns.
		return db.holding(ctx, "migrate", db.applyMigrations)
	}
	// SQLite has no lock that outlasts a transaction. A process that loses the
	// race for one step finds it done when it tries again.
	for try := 1; ; try++ {
		if err = db.applyMigrations(ctx); err == nil || try == 20 || ctx.Err() != nil {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// useWAL lasts in the file, but a restored backup comes without it.
func (db *DB) useWAL(ctx context.Context) error {
	if db.postgres {
		return nil
	}
	_, err := db.writePool.ExecContext(ctx, `PRAGMA journal_mode = WAL`)
	return err
}

func (db *DB) applyMigrations(ctx context.Context) error {
	if err := db.useWAL(ctx); err != nil {
		return err
	}
	provider, err := db.migrations()
	if err != nil {
		return err
	}
	// The version table comes first, to mark the database as ours, and our
	// migrations last, so that the current version means that all is there.
	if _, err := provider.GetDBVersion(ctx); err != nil {
		return fmt.Errorf("creating the version table: %w", err)
	}
	if err := jobs.Migrate(ctx, db.Jobs()); err != nil {
		return fmt.Errorf("creating the job tables: %w", err)
	}
	_, err = provider.Up(ctx)
	return err
}

func (db *DB) migrations() (*goose.Provider, error) {
	files, err := migrationFiles.ReadDir("migrations")
	if err != nil {
		return nil, err
	}
	dialect, translate := goose.DialectPostgres, strings.NewReplacer()
	if !db.postgres {
		dialect, translate = goose.DialectSQLite3, strings.NewReplacer("BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT")
	}
	var steps []*goose.Migration
	for i, file := range files {
		text, err := migrationFiles.ReadFile("migrations/" + file.Name())
		if err != nil {
			return nil, err
		}
		steps = append(steps, goose.NewGoMigration(int64(i+1), &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, translate.Replace(string(text)))
			return err
		}}, nil))
	}
	return goose.NewProvider(dialect, db.writePool, nil,
		goose.WithGoMigrations(steps...), goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true))
}

// holding runs work under a PostgreSQL lock that spans transactions.
func (db *DB) holding(ctx context.Context, name string, work func(context.Context) error) error {
	holder, err := db.writePool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = holder.Rollback() }()
	// The work takes as long as it takes, and the holder is idle meanwhile.
	if _, err := holder.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL lock_timeout = 0`); err != nil {
		return err
	}
	if _, err := holder.ExecContext(ctx, advisoryLock, name); err != nil {
		return err
	}
	return work(ctx)
}
