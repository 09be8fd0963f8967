package server

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"
)

// maxHeaderLines bounds a request's header beside MaxHeaderBytes, because thousands of
// tiny fields take many times their size in memory.
const maxHeaderLines = 500

var errTooManyHeaderLines = errors.New("the request's header has too many lines")

// phase is how far a connection has got with its current request.
type phase int

const (
	readingHeader phase = iota // also while it is idle
	readingBody
	serving  // the handler has the whole request
	replying // the handler has returned
)

// connection tells its limitedListener whether it is waiting for the client or for us.
type connection struct {
	net.Conn
	listener *limitedListener
	network  netip.Prefix

	// The listener's mutex guards these.
	phase        phase
	writing      bool
	waitingSince time.Time
	headerLines  int
	// answered is set once the connection has had a reply.
	answered bool
}

// isWaiting reports whether it is up to the client to go on, by sending or by reading.
func (c *connection) isWaiting() bool { return c.phase != serving || c.writing }

// mayBeClosed reports whether a waiting connection can give up its place now. One that is
// between requests gets no grace period, or a client could keep its place for good by
// asking for something cheap twice a second.
func (c *connection) mayBeClosed() bool {
	betweenRequests := c.answered && c.phase == readingHeader
	return betweenRequests || time.Since(c.waitingSince) >= gracePeriod
}

func (c *connection) enter(next phase) {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	c.phase = next
	c.answered = c.answered || next == replying
	c.waitingSince = time.Now()
	c.headerLines = 0
}

func (c *connection) Read(p []byte) (int, error) {
	// Lines are checked before the next read, because the read that ends a header may
	// also bring lines of the body.
	if c.addHeaderLines(0) > maxHeaderLines {
		return 0, errTooManyHeaderLines
	}
	n, err := c.Conn.Read(p)
	c.addHeaderLines(bytes.Count(p[:n], []byte("\n")))
	return n, err
}

func (c *connection) addHeaderLines(lines int) (total int) {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	if c.phase == readingHeader {
		c.headerLines += lines
	}
	return c.headerLines
}

func (c *connection) Write(p []byte) (int, error) {
	c.setWriting(true)
	defer c.setWriting(false)
	return c.Conn.Write(p)
}

func (c *connection) setWriting(writing bool) {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	c.writing = writing
	c.waitingSince = time.Now()
}

// CloseWrite lets net/http deliver its answer to a request that it has not read to the end.
func (c *connection) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

func (c *connection) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.open, c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}

type connectionKey struct{}

// trackPhases makes a server keep the phase of each of its connections up to date.
func trackPhases(server *http.Server) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, connectionKey{}, conn)
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		if c, ok := conn.(*connection); ok && state == http.StateIdle {
			c.enter(readingHeader)
		}
	}
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, ok := r.Context().Value(connectionKey{}).(*connection)
		if !ok {
			next.ServeHTTP(w, r)
			return
		}
		defer c.enter(replying)
		if r.Body == http.NoBody {
			c.enter(serving)
		} else {
			c.enter(readingBody)
			r = new(*r) // a copy, because net/http looks at the original's body afterwards
			r.Body = trackedBody{ReadCloser: r.Body, connection: c}
		}
		next.ServeHTTP(w, r)
	})
}

// trackedBody notes when a request's body has arrived whole.
type trackedBody struct {
	io.ReadCloser
	connection *connection
}

func (b trackedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		b.connection.enter(serving)
	}
	return n, err
}
