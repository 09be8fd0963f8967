package ldap

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/sparekey/sparekey/account"
)

const maxConnections = 8

type pool struct {
	server server
	slots  chan struct{}

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

func newPool(s server) *pool {
	return &pool{server: s, slots: make(chan struct{}, maxConnections)}
}

// use lends a connection to work. If a kept one turns out to be dead, work is
// run again on a new one, unless it may have written.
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
		if again, err := p.run(ctx, c, work); !again {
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

func (p *pool) run(ctx context.Context, c *conn, work func(*conn) error) (again bool, err error) {
	stop := c.closeWith(ctx)
	err = work(c)
	open := stop()
	switch {
	case open && settled(err):
		p.keep(c)
		return false, err
	case !open && !settled(err):
		err = fmt.Errorf("directory: no answer: %w", ctx.Err())
	}
	c.close()
	return open && !c.wrote, err
}

// settled reports whether work got all its answers, good or bad.
func settled(err error) bool {
	_, refused := errors.AsType[*account.RefusedError](err)
	return err == nil || refused || answered(err) || errors.Is(err, errUnreadable) ||
		errors.Is(err, account.ErrNotFound) || errors.Is(err, account.ErrChanged) || errors.Is(err, account.ErrUnsupported)
}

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
