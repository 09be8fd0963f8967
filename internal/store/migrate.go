package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"strings"

	goosedb "github.com/pressly/goose/v3/database"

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

	// This waits for as long as another node takes to upgrade the database.
	patient := Queries{runner: untimedRunner{pool: db.readPool, ctx: ctx}, postgres: db.postgres}
	version, err := queryValue[int64](ctx, patient, `SELECT coalesce(max(version_id), 0) FROM `+versionTable)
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
func (q Queries) findTables(ctx context.Context) (hasVersionTable, hasAnyTable bool, err error) {
	tables := `SELECT name FROM sqlite_schema WHERE type = 'table'`
	if q.postgres {
		tables = `SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema()`
	}
	type counts struct{ version, all int64 }
	fields := func(c *counts) []any { return []any{&c.version, &c.all} }
	found, err := queryRow(ctx, q, fields, `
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
	if version > 0 && version < Version && !upgrade {
		return ErrOlder
	}
	if err := db.enableWAL(ctx); err != nil {
		return err
	}
	if version == Version {
		return nil
	}
	db.Created = version == 0

	// The order matters if the process dies halfway. The version table comes first, which
	// marks the database as ours. Our own migrations run last, so that a database with
	// the current version also has the job tables.
	if err := db.migrationStep(ctx, db.createVersionTable); err != nil {
		return fmt.Errorf("creating the version table: %w", err)
	}
	for _, step := range jobs.MigrationSteps(db.Jobs()) {
		if err := db.migrationStep(ctx, step); err != nil {
			return fmt.Errorf("creating the job tables: %w", err)
		}
	}
	return db.migrationStep(ctx, db.applyMigrations)
}

// migrationStep runs a step in a transaction of its own, while no other process runs
// one. A step must do nothing if another process has done it already. No lock is kept
// between steps, because that would take a second connection, which a small pool lacks.
func (db *DB) migrationStep(ctx context.Context, step applyFunc) error {
	return inTransaction(ctx, db.writePool, func(sqlTx *sql.Tx) error {
		if db.postgres {
			// Another node's step may take long, so the wait has no limit.
			if _, err := sqlTx.ExecContext(ctx, `SET LOCAL lock_timeout = 0`); err != nil {
				return err
			}
			if _, err := sqlTx.ExecContext(ctx, advisoryLock, "migrate"); err != nil {
				return err
			}
		}
		return step(ctx, sqlTx)
	})
}

// versionStore returns goose's access to the version table.
func (db *DB) versionStore() (goosedb.Store, error) {
	if db.postgres {
		return goosedb.NewStore(goosedb.DialectPostgres, versionTable)
	}
	return goosedb.NewStore(goosedb.DialectSQLite3, versionTable)
}

func (db *DB) createVersionTable(ctx context.Context, sqlTx *sql.Tx) error {
	exists, _, err := Queries{runner: sqlTx, postgres: db.postgres}.findTables(ctx)
	if err != nil {
		return err
	}
	if exists {
		return nil
	}
	versions, err := db.versionStore()
	if err != nil {
		return err
	}
	if err := versions.CreateVersionTable(ctx, sqlTx); err != nil {
		return err
	}
	return versions.Insert(ctx, sqlTx, goosedb.InsertRequest{Version: 0})
}

// applyMigrations runs the files in migrations/ that the database has not had.
func (db *DB) applyMigrations(ctx context.Context, sqlTx *sql.Tx) error {
	if db.postgres {
		if _, err := sqlTx.ExecContext(ctx, lockOutWriters); err != nil {
			return err
		}
	}
	versions, err := db.versionStore()
	if err != nil {
		return err
	}
	current, err := versions.GetLatestVersion(ctx, sqlTx)
	if err != nil {
		return err
	}
	if current > Version {
		return ErrNewer
	}
	files, err := migrationFiles.ReadDir("migrations")
	if err != nil {
		return err
	}
	for version := current + 1; version <= Version; version++ {
		name := files[version-1].Name()
		text, err := migrationFiles.ReadFile("migrations/" + name)
		if err != nil {
			return err
		}
		statements := string(text)
		if !db.postgres {
			statements = strings.ReplaceAll(statements, "BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT")
		}
		if _, err := sqlTx.ExecContext(ctx, statements); err != nil {
			return fmt.Errorf("applying %s: %w", name, err)
		}
		if err := versions.Insert(ctx, sqlTx, goosedb.InsertRequest{Version: version}); err != nil {
			return err
		}
	}
	return nil
}

// untimedRunner runs statements with its own context, in place of the one with a
// timeout that each statement is given.
type untimedRunner struct {
	pool *sql.DB
	ctx  context.Context
}

func (r untimedRunner) ExecContext(_ context.Context, query string, args ...any) (sql.Result, error) {
	return r.pool.ExecContext(r.ctx, query, args...)
}

func (r untimedRunner) QueryContext(_ context.Context, query string, args ...any) (*sql.Rows, error) {
	return r.pool.QueryContext(r.ctx, query, args...)
}
