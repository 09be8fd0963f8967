package apptest

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/sparekey/sparekey/internal/store"
)

// premigrate puts a copy of an empty database where a SQLite file is missing,
// since migrating is most of what a short test would cost.
func premigrate(databaseURL string) error {
	path, _ := store.SQLitePath(databaseURL) // a wrong URL is for the service to report
	if _, err := os.Stat(path); path == "" || !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	content, err := emptyDatabase()
	if err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o600)
}

var emptyDatabase = sync.OnceValues(func() ([]byte, error) {
	folder, err := os.MkdirTemp("", "sparekey-empty-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	db, err := store.Open(context.Background(), "sqlite:"+filepath.Join(folder, "empty.db"), true)
	if err != nil {
		return nil, err
	}
	if err := db.Close(); err != nil {
		return nil, err
	}
	return os.ReadFile(db.Path)
})
