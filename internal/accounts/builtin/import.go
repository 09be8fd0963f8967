package builtin

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// importChunk is how many rows are held in memory and staged together.
const importChunk = 2000

// ErrBadRows means that nothing was imported, because some rows are wrong.
var ErrBadRows = errors.New("nothing was imported")

// Row is one account of a file.
type Row struct {
	Line              int
	Email, Name, Hash string
	Disabled          bool
}

// rejectFunc is told about each row that cannot be imported.
type rejectFunc func(line int, reason error)

// Import adds all rows or none, in bounded memory, and returns their number.
//
// A row is wrong if the iterator yields it with an error, if its address or name is
// invalid, or if its address is taken. Import passes every wrong row to reject, so
// that one run shows them all, and then returns [ErrBadRows].
func (a *Accounts) Import(
	ctx context.Context, rows iter.Seq2[Row, error], reject func(line int, reason error),
) (int64, error) {
	added, err := a.importAll(ctx, rows, reject)
	if err != nil {
		return 0, err
	}
	a.Trail.Record(ctx, store.Event{
		Realm:   a.Realm,
		Kind:    audit.Account,
		Outcome: audit.Imported,
		Detail:  fmt.Sprintf("%d accounts", added),
	})
	return added, nil
}

func (a *Accounts) importAll(ctx context.Context, rows iter.Seq2[Row, error], reject rejectFunc) (int64, error) {
	staging, err := a.DB.BeginImport(ctx, a.Realm)
	if err != nil {
		return 0, err
	}
	defer staging.Close()

	anyRejected := false
	rejectRow := func(line int, reason error) {
		anyRejected = true
		reject(line, reason)
	}
	if err := a.stageRows(ctx, staging, rows, rejectRow); err != nil {
		return 0, err
	}
	if err := rejectDuplicates(ctx, staging, rejectRow); err != nil {
		return 0, err
	}
	if anyRejected {
		return 0, ErrBadRows
	}
	return staging.Commit(ctx, a.Now)
}

// stageRows stages the valid rows and rejects the others.
func (a *Accounts) stageRows(
	ctx context.Context, staging *store.Import, rows iter.Seq2[Row, error], reject rejectFunc,
) error {
	chunk := make([]store.ImportRow, 0, importChunk)
	for row, err := range rows {
		if err != nil {
			reject(row.Line, err)
			continue
		}
		u, err := a.newUser(row.Email, row.Name)
		if err != nil {
			reject(row.Line, err)
			continue
		}
		u.Hash, u.Disabled = row.Hash, row.Disabled
		chunk = append(chunk, store.ImportRow{Line: row.Line, User: u})
		if len(chunk) == importChunk {
			if err := staging.Stage(ctx, chunk); err != nil {
				return err
			}
			chunk = chunk[:0]
		}
	}
	return staging.Stage(ctx, chunk)
}

// rejectDuplicates rejects the staged rows whose address is taken.
func rejectDuplicates(ctx context.Context, staging *store.Import, reject rejectFunc) error {
	for duplicate, err := range staging.Duplicates(ctx) {
		if err != nil {
			return err
		}
		if duplicate.FirstLine == 0 {
			reject(duplicate.Line, fmt.Errorf("%s: %w", duplicate.Email, ErrExists))
		} else {
			reject(duplicate.Line, fmt.Errorf("%s is on line %d too", duplicate.Email, duplicate.FirstLine))
		}
	}
	return nil
}
