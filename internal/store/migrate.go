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
const Version = 2

const versionTable = "sparekey_version"

// Info describes a database.
type Info struct {
	// Path is the SQLite file; it is empty for PostgreSQL.
	Path string
	// Version is 0 until the tables exist.
	Version int64
	// Fingerprint identifies the service's secret. It is empty until one is used.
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
	info.Version, err = db.checkVersion(ctx)
	if err != nil {
		return info, err
	}
	if info.Version == 0 {
		return info, nil
	}
	info.Fingerprint, err = db.Meta(ctx, MetaFingerprint)
	return info, err
}

// checkVersion returns the database's format, which is 0 if it is not set up yet.
// It returns an error for a database that this release must not touch.
func (db *DB) checkVersion(ctx context.Context) (int64, error) {
	hasVersionTable, hasAnyTable, err := db.findTables(ctx)
	if err != nil {
		return 0, err
	}
	if !hasVersionTable {
		if hasAnyTable {
			return 0, ErrForeign
		}
		return 0, nil
	}

	version, err := queryValue[int64](ctx, db.Queries, `SELECT coalesce(max(version_id), 0) FROM `+versionTable)
	if err != nil {
		return 0, err
	}
	if version == 0 {
		return 0, nil
	}
	if version > Version {
		return version, ErrNewer
	}

	movedTo, err := db.Meta(ctx, metaMoved)
	if err != nil {
		return version, err
	}
	if movedTo != "" {
		return version, ErrMoved
	}
	return version, nil
}

// findTables gets both answers from one query, because another process may be
// creating the tables at this moment.
func (db *DB) findTables(ctx context.Context) (hasVersionTable, hasAnyTable bool, err error) {
	tables := `SELECT name FROM sqlite_schema WHERE type = 'table'`
	if db.postgres {
		tables = `SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema()`
	}
	type counts struct{ version, all int64 }
	fields := func(c *counts) []any { return []any{&c.version, &c.all} }
	found, err := queryRow(ctx, db.Queries, fields, `
		SELECT count(*) FILTER (WHERE name = $1), count(*) FILTER (WHERE name NOT LIKE 'sqlite%')
		FROM (`+tables+`) AS tables`, versionTable)
	return found.version > 0, found.all > 0, err
}

// migrate brings the database to the current format. Several processes may do so at once.
func (db *DB) migrate(ctx context.Context, upgrade bool) error {
	version, err := db.checkVersion(ctx)
	if err != nil {
		return err
	}
	if version == Version {
		return db.enableWAL(ctx)
	}
	if version > 0 && !upgrade {
		return ErrOlder
	}
	db.Created = version == 0
	if db.postgres {
		return db.withAdvisoryLock(ctx, "migrate", db.applyMigrations)
	}
	return db.applyMigrationsWithRetries(ctx)
}

// applyMigrationsWithRetries is for SQLite, which has no lock that outlasts a
// transaction. When two processes race for a step, one of them fails, tries again
// and finds the step done.
func (db *DB) applyMigrationsWithRetries(ctx context.Context) error {
	const maxAttempts = 20
	for attempt := 1; ; attempt++ {
		err := db.applyMigrations(ctx)
		if err == nil {
			return nil
		}
		if attempt == maxAttempts || ctx.Err() != nil {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (db *DB) applyMigrations(ctx context.Context) error {
	if err := db.enableWAL(ctx); err != nil {
		return err
	}
	provider, err := db.migrationProvider()
	if err != nil {
		return err
	}
	// The order matters if the process dies halfway. GetDBVersion creates the version
	// table first, which marks the database as ours. Our own migrations run last, so
	// that a database with the current version also has the job tables.
	if _, err := provider.GetDBVersion(ctx); err != nil {
		return fmt.Errorf("creating the version table: %w", err)
	}
	if err := jobs.Migrate(ctx, db.Jobs()); err != nil {
		return fmt.Errorf("creating the job tables: %w", err)
	}
	_, err = provider.Up(ctx)
	return err
}

// migrationProvider gives goose the embedded files, adapted to this engine.
func (db *DB) migrationProvider() (*goose.Provider, error) {
	files, err := migrationFiles.ReadDir("migrations")
	if err != nil {
		return nil, err
	}
	var steps []*goose.Migration
	for i, file := range files {
		text, err := migrationFiles.ReadFile("migrations/" + file.Name())
		if err != nil {
			return nil, err
		}
		statements := string(text)
		if !db.postgres {
			statements = strings.ReplaceAll(statements, "BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT")
		}
		up := func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, statements)
			return err
		}
		steps = append(steps, goose.NewGoMigration(int64(i+1), &goose.GoFunc{RunTx: up}, nil))
	}

	dialect := goose.DialectSQLite3
	if db.postgres {
		dialect = goose.DialectPostgres
	}
	return goose.NewProvider(dialect, db.writePool, nil,
		goose.WithGoMigrations(steps...), goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true))
}
