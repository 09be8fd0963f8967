package store

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// sqliteFiles remembers which files a database was opened with. On Unix, SQLite goes
// on writing to a file that has been deleted or replaced, and all of that is lost.
type sqliteFiles []sqliteFile

type sqliteFile struct {
	path     string
	identity fs.FileInfo
}

// rememberFiles tells the fence about the database's file, its write-ahead log and that log's index.
func (db *DB) rememberFiles(ctx context.Context) error {
	if db.postgres {
		return nil
	}
	// A read creates the log. The reader's connection stays open, so SQLite keeps the log too.
	if err := db.Verify(ctx); err != nil {
		return err
	}
	target, err := filepath.EvalSymlinks(db.Path) // the log is beside a link's target
	if err != nil {
		return err
	}
	for _, path := range []string{db.Path, target + "-wal", target + "-shm"} {
		identity, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue // some file systems cannot have a write-ahead log
		}
		if err != nil {
			return err
		}
		db.fence.files = append(db.fence.files, sqliteFile{path: path, identity: identity})
	}
	return nil
}

// firstReplaced returns the path of a file that is gone or is now another file, or "".
func (files sqliteFiles) firstReplaced() string {
	for _, file := range files {
		current, err := os.Stat(file.path)
		if errors.Is(err, fs.ErrNotExist) {
			return file.path
		}
		if err == nil && !os.SameFile(current, file.identity) {
			return file.path
		}
	}
	return ""
}
