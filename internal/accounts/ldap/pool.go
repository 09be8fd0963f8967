package ldap

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/sparekey/sparekey/account"
)

const maxConnections = 8

// pool bounds the connections to a directory, and keeps idle ones for reuse.
type pool struct {
	server server
	slots  chan struct{} // a semaphore, with one slot for each connection in use

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

func newPool(s server) *pool {
	return &pool{server: s, slots: make(chan struct{}, maxConnections)}
}

// use calls work with a connection. If a reused connection turns out to be broken,
// it calls work again with a new one, unless work may already have written.
func (p *pool) use(ctx context.Context, work func(*conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-ctx.Done():
		return fmt.Errorf("directory: waiting for a connection: %w", ctx.Err())
	}
	if c := p.take(); c != nil {
		mayRetry, err := p.run(ctx, c, work)
		if !mayRetry {
			return err
		}
	}
	c, err := p.server.connect(ctx)
	if err != nil {
		return err
	}
	_, err = p.run(ctx, c, work)
	return err
}

// run calls work, and then keeps or closes the connection.
func (p *pool) run(ctx context.Context, c *conn, work func(*conn) error) (mayRetry bool, err error) {
	stop := c.closeWhenDone(ctx)
	err = work(c)
	interrupted := !stop()
	answered := gotAllAnswers(err)

	if answered && !interrupted {
		p.keep(c)
		return false, err
	}
	c.close()
	if interrupted && !answered {
		// work saw only a closed socket, so report the context's error.
		return false, fmt.Errorf("directory: no answer: %w", ctx.Err())
	}
	return !interrupted && !c.wrote, err
}

// gotAllAnswers reports whether the directory answered each request of a piece of
// work that returned err, even if with a refusal. The connection is then reusable.
func gotAllAnswers(err error) bool {
	if err == nil || isServerResult(err) {
		return true
	}
	_, refused := errors.AsType[*account.RefusedError](err)
	return refused ||
		errors.Is(err, errUnreadable) ||
		errors.Is(err, account.ErrNotFound) ||
		errors.Is(err, account.ErrChanged) ||
		errors.Is(err, account.ErrUnsupported)
}

// take returns an idle connection, or nil.
func (p *pool) take() *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	c := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return c
}

func (p *pool) keep(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		c.close()
		return
	}
	c.wrote = false
	p.idle = append(p.idle, c)
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		c.close()
	}
	p.idle, p.closed = nil, true
}
