package selfservice

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/visitor"
)

// throttle slows down password guessing. After the free guesses, the wait doubles with
// each wrong password.
type throttle struct {
	scope       string // the name under which its count is stored
	freeGuesses int
	longestWait time.Duration
}

// throttlesFor returns a strict throttle on this client's guesses at an address, and a
// gentle one on everybody's. So one stranger slows only themselves, and not the owner.
func throttlesFor(client visitor.Client) []throttle {
	return []throttle{
		{scope: "sign-in " + client.Network(), freeGuesses: 5, longestWait: 15 * time.Minute},
		{scope: "sign-in", freeGuesses: 20, longestWait: time.Minute},
	}
}

// wait returns how long the next guess has to wait. It is zero or less if it need not.
func (t throttle) wait(guesses store.Guesses, now time.Time) time.Duration {
	if guesses.Wrong < t.freeGuesses {
		return 0
	}
	doublings := min(guesses.Wrong-t.freeGuesses, 20) // bounded, so that the shift cannot overflow
	delay := min(time.Second<<doublings, t.longestWait)
	return guesses.LastAt.Add(delay).Sub(now)
}

// countGuess counts a password as wrong before it is checked, so that guesses made at
// once cannot all slip past the throttle. A guess that comes too soon is not counted,
// and gets a *visitor.LimitError.
func (s *Service) countGuess(ctx context.Context, subject string, client visitor.Client) error {
	var wait time.Duration
	err := s.updateGuesses(ctx, subject, client, func(t throttle, guesses *store.Guesses) (save bool) {
		now := s.Now()
		wait = max(wait, t.wait(*guesses, now))
		guesses.Wrong++
		guesses.LastAt = now
		guesses.ExpiresAt = now.Add(24 * time.Hour)
		return wait <= 0
	})
	if err != nil {
		return visitor.Unavailable(err)
	}
	if wait > 0 {
		return &visitor.LimitError{RetryAfter: wait}
	}
	return nil
}

// uncountGuess takes back a guess that could not be checked.
func (s *Service) uncountGuess(ctx context.Context, subject string, client visitor.Client) error {
	return s.updateGuesses(context.WithoutCancel(ctx), subject, client, func(_ throttle, guesses *store.Guesses) (save bool) {
		guesses.Wrong--
		return guesses.Wrong >= 0
	})
}

// forgetGuesses clears the counts after a right password.
func (s *Service) forgetGuesses(ctx context.Context, subject string, client visitor.Client) error {
	return s.updateGuesses(ctx, subject, client, func(_ throttle, guesses *store.Guesses) (save bool) {
		*guesses = store.Guesses{Subject: guesses.Subject, Scope: guesses.Scope}
		return true
	})
}

// updateGuesses calls update with the count of each throttle, in one transaction. The
// counts are saved only if every call returns true.
func (s *Service) updateGuesses(
	ctx context.Context, subject string, client visitor.Client, update func(throttle, *store.Guesses) (save bool),
) error {
	return s.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.Lock(ctx, subject); err != nil {
			return err
		}
		var counts []store.Guesses
		saveAll := true
		for _, t := range throttlesFor(client) {
			guesses, err := tx.Guesses(ctx, subject, t.scope, s.Now())
			if err != nil {
				return err
			}
			if !update(t, &guesses) {
				saveAll = false
			}
			counts = append(counts, guesses)
		}
		if !saveAll {
			return nil
		}
		return tx.SaveGuesses(ctx, counts...)
	})
}
