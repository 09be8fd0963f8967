package accounts

import (
	"context"
	"time"
)

// Pacer runs look-ups one at a time, and pauses after each for as long as it took. So
// a flood of requests keeps a host busy for half of the time at most.
type Pacer struct {
	// turn holds the earliest time for the next look-up. Taking it out is taking the turn.
	turn chan time.Time
}

// NewPacer returns a pacer whose first look-up need not wait.
func NewPacer() *Pacer {
	p := &Pacer{turn: make(chan time.Time, 1)}
	p.turn <- time.Time{}
	return p
}

// Do waits for its turn and for the pause, and then calls lookUp.
func (p *Pacer) Do(ctx context.Context, lookUp func() error) error {
	var notBefore time.Time
	select {
	case notBefore = <-p.turn:
		defer func() { p.turn <- notBefore }()
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case <-time.After(time.Until(notBefore)):
	case <-ctx.Done():
		return ctx.Err()
	}
	began := time.Now()
	err := lookUp()
	notBefore = time.Now().Add(time.Since(began))
	return err
}
