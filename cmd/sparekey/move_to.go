package main

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/operator/backup"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
)

type moveToCommand struct {
	PostgresURL string `arg:"" help:"An empty PostgreSQL database. Its password may come from PGPASSWORD."`
}

func (c *moveToCommand) Help() string {
	return "Stop the service first. Accounts, sessions, live links and waiting mail all move, or none do. " +
		"The SQLite file is then marked, so that no link can work in both."
}

func (c *moveToCommand) Run(ctx context.Context, g *globals) error {
	sqlitePath, err := store.SQLitePath(c.PostgresURL)
	isPostgres := err == nil && sqlitePath == ""
	if !isPostgres {
		return misuse("the target is not a PostgreSQL URL", "write it like postgres://USER@HOST/NAME")
	}
	settings, err := g.load()
	if err != nil {
		return err
	}
	path, err := backup.Locate(settings.Database)
	if errors.Is(err, backup.ErrPostgres) {
		return hint.New("the database is PostgreSQL already", "between two servers, use pg_dump and pg_restore")
	}
	if err != nil {
		return err
	}
	moved, err := app.Move(ctx, app.Options{Settings: settings}, c.PostgresURL)
	if err != nil {
		return err
	}
	for _, table := range moved {
		if table.Rows > 0 {
			say("%9d  %s", table.Rows, table.Table)
		}
	}
	say("Moved %s to PostgreSQL. Before you start sparekey again:", path)
	say("  set database to the new URL")
	if settings.Secret == "" {
		say("  give every node the secret, such as with SPAREKEY_SECRET_FILE=%s", secret.FileFor(path))
	}
	return nil
}
