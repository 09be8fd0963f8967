package store

import (
	"context"
	"encoding/json"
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
