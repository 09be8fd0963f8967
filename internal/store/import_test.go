package store

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"
)

const importSize = importBatch + 10

func importedAddress(line int) string { return fmt.Sprintf("person%06d@example.com", line) }

// importInTwoBatches calls between after the first batch has been committed.
func importInTwoBatches(ctx context.Context, t *testing.T, db *DB, between func()) error {
	t.Helper()
	im, err := db.BeginImport(ctx, "")
	must(t, err)
	defer im.Close()
	rows := make([]ImportRow, importSize)
	for i := range rows {
		rows[i] = ImportRow{Line: i + 1, User: User{Address: importedAddress(i), Email: importedAddress(i)}}
	}
	must(t, im.Stage(ctx, rows))
	// Commit reads the clock once at its start, and then before each batch.
	readings := 0
	_, err = im.Commit(ctx, func() time.Time {
		readings++
		if readings == 3 {
			between()
		}
		return now
	})
	return err
}

func wantUsers(t *testing.T, db *DB, wantVisible, wantStored int) {
	t.Helper()
	visible := 0
	for _, err := range db.Users(t.Context(), "") {
		must(t, err)
		visible++
	}
	if stored := countRows(t, db, "users"); visible != wantVisible || stored != wantStored {
		t.Errorf("got %d visible users of %d, want %d of %d", visible, stored, wantVisible, wantStored)
	}
}

func TestImportShowsItsUsersOnlyAtTheEnd(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		must(t, importInTwoBatches(t.Context(), t, db, func() {
			must(t, db.SweepImports(t.Context(), now))
			execute(t, db, `DELETE FROM meta`) // other writes go on
			wantUsers(t, db, 0, importBatch)
		}))
		wantUsers(t, db, importSize, importSize)
	})
}

func TestInterruptedImportCanBeRepeatedOrSwept(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		interrupt := func() {
			ctx, cancel := context.WithCancel(t.Context())
			if err := importInTwoBatches(ctx, t, db, cancel); !errors.Is(err, context.Canceled) {
				t.Fatalf("got %v, want context.Canceled", err)
			}
			wantUsers(t, db, 0, importBatch)
		}
		interrupt()
		must(t, db.SweepImports(t.Context(), now.Add(2*importDeadAfter)))
		wantUsers(t, db, 0, 0)

		interrupt()
		must(t, importInTwoBatches(t.Context(), t, db, func() {}))
		must(t, db.SweepImports(t.Context(), now.Add(2*importDeadAfter)))
		wantUsers(t, db, importSize, importSize)
	})
}

func TestImportFailsWholeIfAnAddressIsTakenMeanwhile(t *testing.T) {
	for _, line := range []int{0, importSize - 1} { // in the first batch, and in the last
		eachEngine(t, func(t *testing.T, url string) {
			db := mustOpen(t, url)
			err := importInTwoBatches(t.Context(), t, db, func() {
				must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
					_, err := tx.AddUser(ctx, User{ID: "own", Address: importedAddress(line)})
					return err
				}))
			})
			if !errors.Is(err, errImportOvertaken) {
				t.Errorf("got %v, want %v", err, errImportOvertaken)
			}
			must(t, db.SweepImports(t.Context(), now.Add(2*importDeadAfter)))
			wantUsers(t, db, 1, 1)
		})
	}
}
