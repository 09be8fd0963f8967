package store

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
)

// TakeHit counts a hit on a rate limit that all nodes share. If the rules allow the
// hit, it returns zero. Otherwise it counts nothing and returns how long to wait.
func (db *DB) TakeHit(ctx context.Context, name string, rules limit.Rules, now time.Time) (time.Duration, error) {
	var wait time.Duration
	err := db.Write(ctx, func(ctx context.Context, tx *Tx) (err error) {
		wait, err = tx.addHitIfAllowed(ctx, name, rules, now)
		return err
	})
	return wait, err
}

func (tx *Tx) addHitIfAllowed(
	ctx context.Context, name string, rules limit.Rules, now time.Time,
) (wait time.Duration, err error) {
	if err := tx.lockLimit(ctx, name); err != nil {
		return 0, err
	}
	lastSeq, err := queryValue[int64](ctx, tx.Queries, `SELECT coalesce(max(seq), 0) FROM hits WHERE name = $1`, name)
	if err != nil {
		return 0, err
	}
	for _, rule := range rules {
		// Hits are numbered in order. A rule allows another once the oldest of the
		// last rule.Count hits has left its window. A missing hit has the time 0.
		oldestSeq := lastSeq - int64(rule.Count) + 1
		oldestAt, err := queryValue[int64](ctx, tx.Queries,
			`SELECT coalesce(max(at), 0) FROM hits WHERE name = $1 AND seq = $2`, name, oldestSeq)
		if err != nil {
			return 0, err
		}
		oldest := time.UnixMilli(oldestAt)
		if oldest.After(now.Add(limit.MaxSkew)) {
			// The clock has stepped back. Hits that now lie in the future count as made just now.
			err := tx.exec(ctx, `UPDATE hits SET at = $2, expires_at = $3 WHERE name = $1 AND at > $2`,
				name, now, now.Add(rules.Span()))
			if err != nil {
				return 0, err
			}
		}
		wait = max(wait, rule.WaitAfter(oldest, now))
	}
	if wait > 0 {
		return wait, nil
	}
	return 0, tx.exec(ctx, `INSERT INTO hits VALUES ($1, $2, $3, $4)`, name, lastSeq+1, now, now.Add(rules.Span()))
}

// RefundHit removes the latest hit on a rate limit.
func (tx *Tx) RefundHit(ctx context.Context, name string) error {
	if err := tx.lockLimit(ctx, name); err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM hits WHERE name = $1 AND seq = (SELECT max(seq) FROM hits WHERE name = $1)`, name)
}

func (tx *Tx) lockLimit(ctx context.Context, name string) error { return tx.Lock(ctx, "limit "+name) }
