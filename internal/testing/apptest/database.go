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

// premigrate creates a missing SQLite file as a copy of an empty, migrated database.
// Migrating would otherwise take most of a short test's time.
func premigrate(databaseURL string) error {
	path, _ := store.SQLitePath(databaseURL) // the service itself reports a wrong URL
	if path == "" {
		return nil
	}
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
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
