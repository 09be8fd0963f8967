package limit

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestGateServesHoldersFirstAndEachOnlyTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := NewGate(1, 3, time.Second)
		served := make(chan string, 10)
		for _, holder := range []string{"", "", "", "", "", "greedy", "greedy", "greedy", "ann", "one too many"} {
			go func() {
				if gate.Enter(WithPriority(t.Context(), holder)) == nil {
					served <- holder
				}
			}()
			synctest.Wait()
		}
		var order []string
		for len(served) > 0 {
			order = append(order, <-served)
			gate.Leave()
			synctest.Wait()
		}
		if want := []string{"", "greedy", "greedy", "ann", "", "", ""}; !slices.Equal(order, want) {
			t.Errorf("got the order %q, want %q", order, want)
		}
	})
}

func TestGateLosesNoTurnToCallersWhoGiveUp(t *testing.T) {
	gate := NewGate(1, 1, time.Minute)
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	for range 100 {
		// The turn and the end of the context are both ready, so either may be noticed first.
		if gate.Enter(gone) == nil {
			gate.Leave()
		}
	}
	if err := gate.Enter(t.Context()); err != nil {
		t.Fatalf("got %v, want the gate to be free", err)
	}
	for _, holder := range []string{"", "", "ann", "ann", "ann"} {
		if err := gate.Enter(WithPriority(gone, holder)); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v, want a place in the queue and then context.Canceled", err)
		}
	}
}
