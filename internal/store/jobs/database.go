package jobs

import (
	"context"
	"database/sql"
	"log/slog"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
)

// schemaVersion is the version of River's tables. When raising it, also add a
// migration to package store, which otherwise sees no reason to call Migrate.
const schemaVersion = 8

// Database is where the jobs are kept.
type Database struct {
	Pool *sql.DB
	// PostgresURL is empty for SQLite.
	PostgresURL string
}

// Migrate creates or upgrades River's tables.
func Migrate(ctx context.Context, db Database) error {
	migrator, err := rivermigrate.New(db.driver(nil), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, &rivermigrate.MigrateOpts{TargetVersion: schemaVersion})
	return err
}

// driver returns River's driver for this engine. The listener is optional.
func (db Database) driver(listener *pgxpool.Pool) riverdriver.Driver[*sql.Tx] {
	switch {
	case db.PostgresURL == "":
		return riversqlite.New(db.Pool)
	case listener == nil:
		return riverdatabasesql.New(db.Pool)
	default:
		return riverdatabasesql.NewWithPgxListener(db.Pool, listener)
	}
}
