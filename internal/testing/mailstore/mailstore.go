// Package mailstore keeps the mail that a test has received, and lets the test
// wait for more.
package mailstore

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/email/address"
)

// waitTimeout is generous, because it is only there to end a test that hangs.
const waitTimeout = 90 * time.Second

// Store holds messages of type M. Its zero value is empty and ready.
type Store[M any] struct {
	mu      sync.Mutex
	all     []M
	unread  map[string][]M
	arrival chan struct{} // closed by the next Add
}

// Add stores a message and wakes everyone who is waiting.
func (s *Store[M]) Add(to string, message M) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unread == nil {
		s.unread = map[string][]M{}
	}
	s.all = append(s.all, message)
	to = key(to)
	s.unread[to] = append(s.unread[to], message)
	if s.arrival != nil {
		close(s.arrival)
		s.arrival = nil
	}
}

// All returns every message, read or not, oldest first.
func (s *Store[M]) All() []M {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.all)
}

// Wait returns the oldest unread message to any spelling of an address.
func (s *Store[M]) Wait(ctx context.Context, to string) (message M, err error) {
	to = key(to)
	for {
		s.mu.Lock()
		if queue := s.unread[to]; len(queue) > 0 {
			s.unread[to] = queue[1:]
			s.mu.Unlock()
			return queue[0], nil
		}
		if s.arrival == nil {
			s.arrival = make(chan struct{})
		}
		arrival := s.arrival
		s.mu.Unlock()
		select {
		case <-arrival:
		case <-ctx.Done():
			return message, ctx.Err()
		}
	}
}

// Next is like Wait, but fails the test if no message arrives.
func (s *Store[M]) Next(t testing.TB, to string) M {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), waitTimeout)
	defer cancel()
	message, err := s.Wait(ctx, to)
	if err != nil {
		t.Fatalf("no new mail to %s within %v; %d mails have arrived in all", to, waitTimeout, len(s.All()))
	}
	return message
}

func key(email string) string { return cmp.Or(address.Key(email), email) }
