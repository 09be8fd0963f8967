package limit

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// ErrBusy means that a gate's queue was full, or that the caller waited in it too long.
var ErrBusy = errors.New("too much work is waiting")

// placesPerHolder is how many callers with the same holder may wait in the priority
// queue. Two are enough for a double click.
const placesPerHolder = 2

type holderKey struct{}

// WithPriority returns a context whose work goes first at every gate. The holder names
// who has the priority, such as an account with a live link. Each holder gets only a few
// places, so that one of them cannot crowd out the others.
func WithPriority(ctx context.Context, holder string) context.Context {
	return context.WithValue(ctx, holderKey{}, holder)
}

// Gate is a semaphore with bounded queues. It lets a fixed number of callers work at
// once and a fixed number wait, and refuses the rest. Callers with priority have a
// queue of their own, which is served first.
type Gate struct {
	queueLength int
	maxWait     time.Duration

	mu       sync.Mutex
	free     int // how many more callers may work; zero while any are waiting
	priority []*waiter
	ordinary []*waiter
}

type waiter struct {
	holder string        // empty without priority
	turn   chan struct{} // closed when the waiter may work
}

// NewGate returns a gate at which nobody waits longer than maxWait.
func NewGate(workers, queueLength int, maxWait time.Duration) *Gate {
	return &Gate{free: workers, queueLength: queueLength, maxWait: maxWait}
}

// Enter waits until the caller may work. If it returns nil, the caller must call
// Leave afterwards.
func (g *Gate) Enter(ctx context.Context) error {
	holder, _ := ctx.Value(holderKey{}).(string)
	w := &waiter{holder: holder, turn: make(chan struct{})}
	if !g.join(w) {
		return ErrBusy
	}
	ctx, cancel := context.WithTimeoutCause(ctx, g.maxWait, ErrBusy)
	defer cancel()
	select {
	case <-w.turn:
		return nil
	case <-ctx.Done():
		g.giveUp(w)
		return context.Cause(ctx)
	}
}

// Leave lets the next caller work.
func (g *Gate) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.passTurn()
}

// join gives the waiter its turn or a place in a queue. It reports false if there is neither.
func (g *Gate) join(w *waiter) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.free > 0:
		g.free--
		close(w.turn)
	case g.hasPriorityPlace(w.holder):
		g.priority = append(g.priority, w)
	case len(g.ordinary) < g.queueLength:
		g.ordinary = append(g.ordinary, w)
	default:
		return false
	}
	return true
}

func (g *Gate) hasPriorityPlace(holder string) bool {
	if holder == "" || len(g.priority) >= g.queueLength {
		return false
	}
	taken := 0
	for _, w := range g.priority {
		if w.holder == holder {
			taken++
		}
	}
	return taken < placesPerHolder
}

// giveUp takes a waiter out of its queue. If its turn has come meanwhile, the next one gets it.
func (g *Gate) giveUp(w *waiter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	select {
	case <-w.turn:
		g.passTurn()
	default:
		isThisOne := func(other *waiter) bool { return other == w }
		g.priority = slices.DeleteFunc(g.priority, isThisOne)
		g.ordinary = slices.DeleteFunc(g.ordinary, isThisOne)
	}
}

func (g *Gate) passTurn() {
	switch {
	case len(g.priority) > 0:
		close(g.priority[0].turn)
		g.priority = g.priority[1:]
	case len(g.ordinary) > 0:
		close(g.ordinary[0].turn)
		g.ordinary = g.ordinary[1:]
	default:
		g.free++
	}
}
