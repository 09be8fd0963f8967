package builtin

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

const importChunk = 2000

// ErrBadRows means that nothing was imported, because some rows are wrong.
var ErrBadRows = errors.New("nothing was imported")

// Row is one account of a file.
type Row struct {
	Line              int
	Email, Name, Hash string
	Disabled          bool
}

// Import adds all rows or none, in bounded memory, and returns their number.
//
// A row that comes with an error is wrong. Every wrong row is passed to reject,
// as is each whose address is taken, and the result is then ErrBadRows.
func (a *Accounts) Import(ctx context.Context, rows iter.Seq2[Row, error], reject func(line int, reason error)) (int64, error) {
	added, err := a.importAll(ctx, rows, reject)
	if err != nil {
		return 0, err
	}
	a.Trail.Note(ctx, store.Event{Realm: a.Realm, Kind: audit.Account, Outcome: audit.Imported, Detail: fmt.Sprintf("%d accounts", added)})
	return added, nil
}

func (a *Accounts) importAll(ctx context.Context, rows iter.Seq2[Row, error], reject func(int, error)) (int64, error) {
	staging, err := a.DB.BeginImport(ctx, a.Realm)
	if err != nil {
		return 0, err
	}
	defer staging.Close()

	var verdict error
	chunk := make([]store.ImportRow, 0, importChunk)
	for row, err := range rows {
		var u store.User
		if err == nil {
			u, err = a.newUser(row.Email, row.Name)
		}
		if err != nil {
			reject(row.Line, err)
			verdict = ErrBadRows
			continue
		}
		u.Hash, u.Disabled = row.Hash, row.Disabled
		if chunk = append(chunk, store.ImportRow{Line: row.Line, User: u}); len(chunk) == importChunk {
			if err := staging.Stage(ctx, chunk); err != nil {
				return 0, err
			}
			chunk = chunk[:0]
		}
	}
	if err := staging.Stage(ctx, chunk); err != nil {
		return 0, err
	}
	for clash, err := range staging.Clashes(ctx) {
		if err != nil {
			return 0, err
		}
		if verdict = ErrBadRows; clash.FirstLine == 0 {
			reject(clash.Line, fmt.Errorf("%s: %w", clash.Email, ErrExists))
		} else {
			reject(clash.Line, fmt.Errorf("%s is on line %d too", clash.Email, clash.FirstLine))
		}
	}
	if verdict != nil {
		return 0, verdict
	}
	return staging.Commit(ctx, a.Now())
}
