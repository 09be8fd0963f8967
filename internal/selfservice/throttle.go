package selfservice

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/visitor"
)

// brake doubles the wait after each wrong password past the free ones.
type brake struct {
	scope   string
	free    int
	longest time.Duration
}

// brakes has a hard one for this client's guesses at an address, and a gentle
// one for everybody's. One stranger thus slows only themselves, not the owner.
func brakes(client visitor.Client) [2]brake {
	return [2]brake{{"sign-in " + client.Network(), 5, 15 * time.Minute}, {"sign-in", 20, time.Minute}}
}

func (b brake) wait(g store.Guesses, now time.Time) time.Duration {
	if g.Wrong < b.free {
		return 0
	}
	return g.LastAt.Add(min(time.Second<<min(g.Wrong-b.free, 20), b.longest)).Sub(now)
}

// countGuess counts a password as wrong before it is checked, so that guesses
// made at once cannot all slip past the brake.
func (s *Service) countGuess(ctx context.Context, subject string, client visitor.Client) error {
	var wait time.Duration
	err := s.eachBrake(ctx, subject, client, func(b brake, g *store.Guesses) bool {
		now := s.flow.Now()
		wait = max(wait, b.wait(*g, now))
		g.Wrong, g.LastAt, g.ExpiresAt = g.Wrong+1, now, now.Add(24*time.Hour)
		return wait <= 0
	})
	if err == nil && wait > 0 {
		return &visitor.LimitError{RetryAfter: wait}
	}
	return visitor.Unavailable(err)
}

// uncountGuess takes back a guess that could not be checked.
func (s *Service) uncountGuess(ctx context.Context, subject string, client visitor.Client) error {
	return s.eachBrake(context.WithoutCancel(ctx), subject, client, func(_ brake, g *store.Guesses) bool {
		g.Wrong--
		return g.Wrong >= 0
	})
}

func (s *Service) forgetGuesses(ctx context.Context, subject string, client visitor.Client) error {
	return s.eachBrake(ctx, subject, client, func(_ brake, g *store.Guesses) bool {
		*g = store.Guesses{Subject: g.Subject, Scope: g.Scope}
		return true
	})
}

// eachBrake updates both counts, or neither if update refuses one.
func (s *Service) eachBrake(ctx context.Context, subject string, client visitor.Client, update func(brake, *store.Guesses) bool) error {
	return s.flow.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.Lock(ctx, subject); err != nil {
			return err
		}
		var counts []store.Guesses
		agreed := true
		for _, b := range brakes(client) {
			g, err := tx.Guesses(ctx, subject, b.scope, s.flow.Now())
			if err != nil {
				return err
			}
			agreed = update(b, &g) && agreed
			counts = append(counts, g)
		}
		if !agreed {
			return nil
		}
		return tx.SaveGuesses(ctx, counts...)
	})
}
