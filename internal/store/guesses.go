package store

import (
	"context"
	"errors"
	"time"
)

// Guesses counts wrong passwords or codes, so that further attempts can be throttled.
type Guesses struct {
	// Subject is a keyed digest of the address or account that the guesses are about.
	Subject string
	// Scope tells apart the counts of one subject.
	Scope     string
	Wrong     int
	LastAt    time.Time
	ExpiresAt time.Time
}

// Guesses returns a count. Wrong is zero if there is none, or if it has expired.
func (q Queries) Guesses(ctx context.Context, subject, scope string, now time.Time) (Guesses, error) {
	fields := func(g *Guesses) []any { return []any{&g.Wrong, millis{&g.LastAt}, millis{&g.ExpiresAt}} }
	g, err := queryRow(ctx, q, fields, `
		SELECT wrong, last_at, expires_at FROM guesses
		WHERE subject = $1 AND scope = $2 AND expires_at > $3`, subject, scope, now)
	g.Subject, g.Scope = subject, scope
	if errors.Is(err, ErrNotFound) {
		return g, nil
	}
	return g, err
}

// Guesses is [Queries.Guesses] for a count whose subject the caller has locked. If the clock
// has stepped back to before the last guess, it moves the count back too, so that no
// wait or lock gets longer by the step.
func (tx *Tx) Guesses(ctx context.Context, subject, scope string, now time.Time) (Guesses, error) {
	g, err := tx.Queries.Guesses(ctx, subject, scope, now)
	if err != nil {
		return g, err
	}
	if !g.LastAt.After(now) {
		return g, nil
	}
	step := g.LastAt.Sub(now)
	g.LastAt, g.ExpiresAt = now, g.ExpiresAt.Add(-step)
	return g, tx.SaveGuesses(ctx, g)
}

// SaveGuesses stores counts, replacing those with the same subject and scope.
func (tx *Tx) SaveGuesses(ctx context.Context, counts ...Guesses) error {
	for _, g := range counts {
		err := tx.exec(ctx, `
			INSERT INTO guesses VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subject, scope)
			DO UPDATE SET wrong = excluded.wrong, last_at = excluded.last_at, expires_at = excluded.expires_at`,
			g.Subject, g.Scope, g.Wrong, g.LastAt, g.ExpiresAt)
		if err != nil {
			return err
		}
	}
	return nil
}

// ForgetGuesses deletes a subject's count in one scope. An empty scope means all of them.
func (tx *Tx) ForgetGuesses(ctx context.Context, subject, scope string) error {
	return tx.exec(ctx, `DELETE FROM guesses WHERE subject = $1 AND $2 IN ('', scope)`, subject, scope)
}
