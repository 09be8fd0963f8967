package limit

import (
	"context"
	"errors"
	"time"
)

// ErrBusy means that a gate's queue was full, or that the caller waited in it too long.
var ErrBusy = errors.New("too much work is waiting")

// Gate is a semaphore with a bounded queue. It lets a fixed number of callers work
// at once and a fixed number wait, and refuses the rest.
type Gate struct {
	// working holds one item for each caller that is working.
	working chan struct{}
	// admitted holds one item for each caller that is working or waiting.
	admitted chan struct{}
	maxWait  time.Duration
}

// NewGate returns a gate at which nobody waits longer than maxWait.
func NewGate(workers, queueLength int, maxWait time.Duration) *Gate {
	return &Gate{
		working:  make(chan struct{}, workers),
		admitted: make(chan struct{}, workers+queueLength),
		maxWait:  maxWait,
	}
}

// Enter waits until the caller may work. If it returns nil, the caller must call
// Leave afterwards.
func (g *Gate) Enter(ctx context.Context) error {
	select {
	case g.admitted <- struct{}{}:
	default:
		return ErrBusy
	}
	ctx, cancel := context.WithTimeoutCause(ctx, g.maxWait, ErrBusy)
	defer cancel()
	select {
	case g.working <- struct{}{}:
		return nil
	case <-ctx.Done():
		<-g.admitted
		return context.Cause(ctx)
	}
}

// Leave lets the next caller work.
func (g *Gate) Leave() {
	<-g.working
	<-g.admitted
}
