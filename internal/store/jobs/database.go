package jobs

import (
	"context"
	"database/sql"
	"log/slog"

	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
)

// schemaVersion is the version of River's tables. When raising it, also add a
// migration to package store, which otherwise sees no reason to migrate.
const schemaVersion = 8

// Database is where the jobs are kept.
type Database struct {
	Pool     *sql.DB
	Postgres bool
}

// MigrationSteps returns the steps that create or upgrade River's tables. Each needs a
// transaction of its own, and does nothing if it has been done before.
func MigrationSteps(db Database) []func(context.Context, *sql.Tx) error {
	var steps []func(context.Context, *sql.Tx) error
	for version := 1; version <= schemaVersion; version++ {
		steps = append(steps, func(ctx context.Context, tx *sql.Tx) error {
			migrator, err := rivermigrate.New(db.driver(), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
			if err != nil {
				return err
			}
			//nolint:staticcheck // It is deprecated since some versions cannot share a transaction. Here none do.
			_, err = migrator.MigrateTx(ctx, tx, rivermigrate.DirectionUp, &rivermigrate.MigrateOpts{TargetVersion: version})
			return err
		})
	}
	return steps
}

// driver returns River's driver for this engine. Both poll for new jobs, because
// PostgreSQL's LISTEN does not work through a pooler in transaction mode.
func (db Database) driver() riverdriver.Driver[*sql.Tx] {
	if db.Postgres {
		return riverdatabasesql.New(db.Pool)
	}
	return riversqlite.New(db.Pool)
}
