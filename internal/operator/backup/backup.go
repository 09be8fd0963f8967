// Package backup copies sparekey's own SQLite database, for `sparekey backup`.
package backup

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/store"
)

// ErrPostgres means that the database is not an SQLite file.
var ErrPostgres = hint.New("backup copies SQLite, and the database is PostgreSQL",
	"use `pg_dump --format=custom --file=FILE DATABASE_URL`, and keep the secret setting with the dump")

// Locate returns the file of the database that is to be copied. Call it before
// opening the database, which would create a missing file. An operator in the
// wrong folder would then copy an empty database, and take it for the real one.
func Locate(databaseURL string) (string, error) {
	path, err := store.SQLitePath(databaseURL)
	if err != nil {
		return "", err
	}
	if path == "" {
		return "", ErrPostgres
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return "", hint.New("there is no database at "+path, "run this in the service's folder, or give its --config")
	}
	return path, nil
}

// Write copies the database, which may be in use, to a new file. The copy is marked as a
// backup, so that it ends its links and sessions when it is first opened.
func Write(ctx context.Context, db *store.DB, file string) error {
	err := db.MarkedBackup(ctx, file)
	switch {
	case errors.Is(err, fs.ErrExist):
		return hint.New(file+" exists already, and was left as it is", "name a new file")
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		// The error itself names a temporary file, which the operator never asked for.
		return hint.New("cannot create "+file+": its folder is missing, or may not be written",
			"name a file in a folder that you may write to")
	default:
		return err
	}
}
