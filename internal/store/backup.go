package store

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// MetaBackup is set in a copy that [DB.MarkedBackup] made, until the copy is put to use.
const MetaBackup = "backup"

// MarkedBackup is [DB.Backup] with [MetaBackup] set in the copy. The copy gets its name only
// once it is marked, so an interruption cannot leave one that would pass for the original.
func (db *DB) MarkedBackup(ctx context.Context, path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fs.ErrExist
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	partial := path + ".partial-" + rand.Text()[:8]
	if err := db.Backup(ctx, partial); err != nil {
		return err
	}
	defer os.Remove(partial)
	if err := markAsBackup(ctx, partial); err != nil {
		return err
	}
	// A hard link never replaces a file that has appeared meanwhile, but some folders support none.
	err = os.Link(partial, path)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return os.Rename(partial, path)
	}
	return err
}

func markAsBackup(ctx context.Context, path string) error {
	pool, err := openSQLite(path, 1)
	if err != nil {
		return err
	}
	copied := &Tx{Queries: Queries{runner: pool}}
	return errors.Join(copied.SetMeta(ctx, MetaBackup, "unused"), pool.Close())
}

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
