package store

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"
)

// visibleUsers stands for the table users in every query that searches or lists
// it. It leaves out the users of imports that have not finished.
const visibleUsers = `(SELECT * FROM users
	WHERE NOT EXISTS (SELECT 1 FROM unfinished_imports WHERE unfinished_imports.id = users.import_id))`

// takeFromImports frees addresses that hidden users hold, so that an import that was
// killed keeps nobody from having an account. An import that loses a user this way can
// no longer add all of its rows, so it is marked as abandoned.
func (tx *Tx) takeFromImports(ctx context.Context, realm string, addresses ...string) error {
	anyUnfinished, err := queryValue[bool](ctx, tx.Queries, `SELECT EXISTS (SELECT 1 FROM unfinished_imports)`)
	if err != nil {
		return err
	}
	if !anyUnfinished {
		return nil
	}
	list, err := json.Marshal(addresses)
	if err != nil {
		return err
	}
	// The import is marked first. If it finishes at this very moment, the update waits
	// for that and finds no row, and so the delete spares its users.
	holdsAddress := `realm = $1 AND address IN (SELECT value FROM ` + tx.jsonList("$2") + `)`
	anyHeld, err := tx.execAffected(ctx, `UPDATE unfinished_imports SET abandoned = TRUE
		WHERE id IN (SELECT import_id FROM users WHERE `+holdsAddress+`)`, realm, string(list))
	if err != nil {
		return err
	}
	if !anyHeld {
		return nil
	}
	return tx.exec(ctx, `DELETE FROM users
		WHERE `+holdsAddress+` AND import_id IN (SELECT id FROM unfinished_imports WHERE abandoned)`,
		realm, string(list))
}

// importDeadAfter is how long an import may add nothing before it is taken to have been killed.
const importDeadAfter = 10 * time.Minute

// SweepImports removes the hidden users of imports that failed or were killed.
func (db *DB) SweepImports(ctx context.Context, now time.Time) error {
	dead, err := queryRows(ctx, db.Queries, singleColumn[int64],
		`SELECT id FROM unfinished_imports WHERE abandoned OR touched_at < $1`, now.Add(-importDeadAfter))
	if err != nil {
		return err
	}
	for _, id := range dead {
		if err := db.discardImport(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

// discardImport deletes an import's users in small transactions, and then the row that hides them.
func (db *DB) discardImport(ctx context.Context, importID int64) error {
	var isUnfinished bool
	err := db.Write(ctx, func(ctx context.Context, tx *Tx) (err error) {
		isUnfinished, err = tx.execAffected(ctx, `UPDATE unfinished_imports SET abandoned = TRUE WHERE id = $1`, importID)
		return err
	})
	if err != nil {
		return err
	}
	if !isUnfinished {
		return nil // it has finished after all, or another node has discarded it
	}

	// No index leads to an import's users, so this reads the whole table, one page at a time.
	type owner struct {
		userID   string
		importID int64
	}
	fields := func(o *owner) []any { return []any{&o.userID, &o.importID} }
	for lastID := ""; ; {
		page, err := queryRows(ctx, db.Queries, fields,
			`SELECT id, import_id FROM users WHERE id > $1 ORDER BY id LIMIT $2`, lastID, pageSize)
		if err != nil {
			return err
		}
		isLast := len(page) < pageSize
		hasHidden := slices.ContainsFunc(page, func(o owner) bool { return o.importID == importID })
		if hasHidden {
			err = db.writeStatement(ctx, `DELETE FROM users WHERE id > $1 AND id <= $2 AND import_id = $3`,
				lastID, page[len(page)-1].userID, importID)
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if isLast {
			return db.writeStatement(ctx, `DELETE FROM unfinished_imports WHERE id = $1`, importID)
		}
		lastID = page[len(page)-1].userID
	}
}

// writeStatement runs one statement in a transaction of its own.
func (db *DB) writeStatement(ctx context.Context, statement string, args ...any) error {
	return db.Write(ctx, func(ctx context.Context, tx *Tx) error { return tx.exec(ctx, statement, args...) })
}
