package smtp

import (
	"context"
	"errors"
	"testing"

	"github.com/sparekey/sparekey/internal/outbound"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
)

func singlePool(t *testing.T) *Pool {
	server, err := Parse(smtptest.Start(t).URL()+"?connections=1", "", "")
	if err != nil {
		t.Fatal(err)
	}
	pool := NewPool(server)
	t.Cleanup(pool.Close)
	return pool
}

func use(t *testing.T, pool *Pool, meanwhile func()) (lent *Conn) {
	t.Helper()
	failure := pool.Use(t.Context(), func(conn *Conn) *outbound.Failure {
		lent = conn
		meanwhile()
		return nil
	})
	if failure != nil {
		t.Fatal(failure.Err)
	}
	return lent
}

func TestExpiryClosesOnlyAnIdleConnection(t *testing.T) {
	pool := singlePool(t)
	first := use(t, pool, func() {})
	if again := use(t, pool, func() { pool.expire(first) }); again != first || first.broken {
		t.Fatal("the connection was not kept")
	}
	pool.expire(first)
	if !first.broken || use(t, pool, func() {}) == first {
		t.Error("the idle connection outlived its expiry")
	}
}

func TestCloseLeavesNoConnectionOpen(t *testing.T) {
	pool := singlePool(t)
	idle := use(t, pool, func() {})
	pool.Close()
	pool = singlePool(t)
	if busy := use(t, pool, pool.Close); !idle.broken || !busy.broken {
		t.Errorf("closed: idle %t, busy %t", idle.broken, busy.broken)
	}
}

func TestWaitingForATurnEndsWithTheContext(t *testing.T) {
	pool := singlePool(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	use(t, pool, func() {
		if failure := pool.Use(ctx, nil); failure == nil || !errors.Is(failure.Err, context.Canceled) || failure.MaybeSent {
			t.Errorf("got %+v", failure)
		}
	})
}
