package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
)

// Backup writes a consistent copy of a SQLite database to a new file. Writes can
// go on meanwhile.
func (db *DB) Backup(ctx context.Context, path string) error {
	if db.postgres {
		return ErrNotSQLite
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	copyErr := db.vacuumInto(ctx, path)
	if err := errors.Join(copyErr, file.Sync(), file.Close()); err != nil {
		os.Remove(path)
		return err
	}
	return nil
}

// vacuumInto copies the database into an empty file. It opens a connection of its
// own, because the readers may not write and the writer must stay free.
func (db *DB) vacuumInto(ctx context.Context, path string) error {
	source, err := openSQLite(db.Path, 1)
	if err != nil {
		return err
	}
	_, err = source.ExecContext(ctx, `VACUUM INTO $1`, path)
	return errors.Join(err, source.Close())
}
