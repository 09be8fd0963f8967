package store

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

func TestConcurrentOpensSetUpAnEmptyDatabase(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		var group errgroup.Group
		for range 4 {
			group.Go(func() error {
				db, err := Open(t.Context(), url, true)
				if err != nil {
					return err
				}
				return db.Close()
			})
		}
		must(t, group.Wait())

		info, err := Inspect(t.Context(), url)
		must(t, err)
		if info.Version != Version {
			t.Errorf("got version %d, want %d", info.Version, Version)
		}
	})
}

func TestVersionCountsTheMigrations(t *testing.T) {
	files, err := migrationFiles.ReadDir("migrations")
	must(t, err)
	if len(files) != Version {
		t.Errorf("got %d migrations, want %d", len(files), Version)
	}
}

func TestRefusedDatabaseIsLeftUnchanged(t *testing.T) {
	for _, tc := range []struct {
		statement string
		want      error
	}{
		{`INSERT INTO sparekey_version (version_id, is_applied) VALUES (9999, TRUE)`, ErrNewer},
		{`DROP TABLE sparekey_version`, ErrForeign},
		{`INSERT INTO meta VALUES ('moved', 'yes')`, ErrMoved},
	} {
		eachEngine(t, func(t *testing.T, url string) {
			db := mustOpen(t, url)
			execute(t, db, tc.statement)
			must(t, db.Close())

			before, _ := os.ReadFile(db.Path) // PostgreSQL has no file
			if _, err := Open(t.Context(), url, true); !errors.Is(err, tc.want) {
				t.Errorf("got %v, want %v", err, tc.want)
			}
			after, _ := os.ReadFile(db.Path)
			if !bytes.Equal(before, after) {
				t.Errorf("after %q: got a changed file, want it unchanged", tc.want)
			}
		})
	}
}

func TestMissingFileGivesItsCauseAndAdvice(t *testing.T) {
	_, err := Inspect(t.Context(), "sqlite:"+filepath.Join(t.TempDir(), "missing.db"))
	if !errors.Is(err, os.ErrNotExist) {
		t.Fatalf("got %v, want os.ErrNotExist", err)
	}
	const want = "its folder must exist, and this user must be able to write there"
	if _, got := hint.Split(err); got != want {
		t.Errorf("got the advice %q, want %q", got, want)
	}
}

func TestMoveCopiesEveryTable(t *testing.T) {
	db := mustOpen(t, "sqlite:"+filepath.Join(t.TempDir(), "a.db"))
	want, err := queryRows(t.Context(), db.Queries, singleColumn[string], `
		SELECT name FROM sqlite_schema
		WHERE type = 'table' AND name NOT LIKE 'river%' AND name NOT LIKE 'sqlite%' AND name <> $1
		ORDER BY name`, versionTable)
	must(t, err)
	if got := slices.Sorted(slices.Values(movedTables)); !slices.Equal(got, want) {
		t.Errorf("got movedTables %v, want %v", got, want)
	}
}
