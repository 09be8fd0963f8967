package store

import (
	"context"
	"math"
	"slices"
)

// ScopeFactor is the scope of wrong second-factor codes. There is one such count for each
// account at most, and no stranger can cause one, so they are never trimmed.
const ScopeFactor = "factor"

// After a flood, these many counts of wrong guesses are kept: the most recent ones, and
// the highest of the others. To wipe a count, a flood therefore has to push it out of
// both groups, and has to do that again for each handful of guesses that it gains.
const (
	recentGuessesKept  = 100_000
	highestGuessesKept = 100_000
)

// trimGuesses deletes all counts but the most recent and the highest. It knows nothing of
// accounts, so what it deletes cannot show which addresses have one.
func (db *DB) trimGuesses(ctx context.Context, keepRecent, keepHighest int) error {
	stored, err := queryValue[int](ctx, db.Queries, `SELECT count(*) FROM guesses`)
	if err != nil {
		return err
	}
	if stored <= keepRecent+keepHighest {
		return nil
	}

	// The sorting is done outside a transaction, so that no write waits for it. SQLite
	// takes an OFFSET only after a LIMIT.
	type count struct {
		subject, scope string
		lastAt         int64
	}
	fields := func(c *count) []any { return []any{&c.subject, &c.scope, &c.lastAt} }
	surplus, err := queryRows(ctx, db.Queries, fields, `
		SELECT subject, scope, last_at FROM (
			SELECT * FROM guesses WHERE scope <> $1 ORDER BY last_at DESC LIMIT $2 OFFSET $3
		) AS older ORDER BY wrong DESC, last_at DESC LIMIT $2 OFFSET $4`,
		ScopeFactor, math.MaxInt32, keepRecent, keepHighest)
	if err != nil {
		return err
	}
	for batch := range slices.Chunk(surplus, purgeBatch) {
		err := db.Write(ctx, func(ctx context.Context, tx *Tx) error {
			for _, c := range batch {
				// A count that has had another guess meanwhile stays. So does one that is
				// being changed, because waiting for it could end in a deadlock.
				unchanged := `SELECT subject, scope FROM guesses WHERE subject = $1 AND scope = $2 AND last_at = $3`
				if db.postgres {
					unchanged += ` FOR UPDATE SKIP LOCKED`
				}
				err := tx.exec(ctx, `DELETE FROM guesses WHERE (subject, scope) IN (`+unchanged+`)`,
					c.subject, c.scope, c.lastAt)
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
