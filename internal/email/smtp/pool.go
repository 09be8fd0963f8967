package smtp

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/sparekey/sparekey/internal/outbound"
)

// idleTimeout spans a burst of mail without holding a provider's connection for long.
const idleTimeout = 10 * time.Second

// Pool bounds the connections to a server, and keeps idle ones for reuse.
type Pool struct {
	server *Server
	turns  chan struct{}

	mu     sync.Mutex
	idle   []idleConn
	closed bool
}

type idleConn struct {
	conn   *Conn
	expiry *time.Timer
}

func NewPool(server *Server) *Pool {
	return &Pool{server: server, turns: make(chan struct{}, server.Connections)}
}

// Use lends a connection to send, and a second, new one if the first was stale.
func (p *Pool) Use(ctx context.Context, send func(*Conn) *outbound.Failure) *outbound.Failure {
	select {
	case p.turns <- struct{}{}:
		defer func() { <-p.turns }()
	case <-ctx.Done():
		return &outbound.Failure{Step: StepConnect, Err: ctx.Err()}
	case <-time.After(stepTimeout):
		return &outbound.Failure{
			Step: StepConnect,
			Err:  errors.New("every connection is busy"),
			Hint: "the server is slow; if it allows more connections, add ?connections=N to mail.url",
		}
	}
	if conn := p.take(); conn != nil {
		if failure := send(conn); !conn.stale {
			p.keep(conn)
			return failure
		}
	}
	conn, failure := p.server.Dial(ctx, func(_, _ string) {})
	if failure != nil {
		return failure
	}
	defer p.keep(conn)
	return send(conn)
}

// take prefers the connection used last, so that spare ones expire.
func (p *Pool) take() *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	last := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	last.expiry.Stop()
	return last.conn
}

func (p *Pool) keep(conn *Conn) {
	p.mu.Lock()
	reusable := !p.closed && !conn.broken
	if reusable {
		p.idle = append(p.idle, idleConn{conn, time.AfterFunc(idleTimeout, func() { p.expire(conn) })})
	}
	p.mu.Unlock()
	if !reusable {
		conn.Close()
	}
}

func (p *Pool) expire(conn *Conn) {
	p.mu.Lock()
	at := slices.IndexFunc(p.idle, func(idle idleConn) bool { return idle.conn == conn })
	if at >= 0 {
		p.idle = slices.Delete(p.idle, at, at+1)
	}
	p.mu.Unlock()
	if at >= 0 {
		conn.Close()
	}
}

// Close ends the idle connections, and each of the others once its mail is through.
func (p *Pool) Close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	var closing sync.WaitGroup
	for conn := p.take(); conn != nil; conn = p.take() {
		closing.Go(conn.Close)
	}
	closing.Wait()
}
