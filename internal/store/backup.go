package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
)

// Backup writes a consistent copy to a new file, holding up no write.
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
	source, err := openSQLite(db.Path, 1)
	if err == nil {
		_, err = source.ExecContext(ctx, `VACUUM INTO $1`, path)
		err = errors.Join(err, source.Close())
	}
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		os.Remove(path)
	}
	return err
}
