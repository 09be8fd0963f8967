package ldap

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

// timeout applies to connecting, and to each operation after that.
const timeout = 15 * time.Second

// searchSeconds is how long the directory may work on a search. It is less than timeout,
// so that the directory ends a search before sparekey gives up on it.
const searchSeconds = 10

// server says how to connect to a directory and bind to it.
type server struct {
	addr     string
	startTLS bool
	tls      *tls.Config
	bindDN   string
	password string
}

// conn is a bound connection, used by one call at a time.
type conn struct {
	*goldap.Conn
	socket net.Conn
	// wrote is set once the current call may have changed something.
	wrote bool
	// root caches the root DSE, the entry in which the server describes itself.
	root *goldap.Entry
}

// connect opens a connection and binds. It sends the password only after the
// certificate has been checked.
func (s server) connect(ctx context.Context) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", s.addr)
	if err != nil {
		const fix = "check the host and port in accounts.url, and that the directory is up"
		return nil, &stepError{step: "connect", cause: err, fix: fix}
	}
	c := &conn{socket: socket}
	stop := c.closeWhenDone(ctx)
	failure := c.handshake(s)
	interrupted := !stop()
	if interrupted {
		// The handshake saw only a closed socket, so report the context's error.
		step := "bind"
		if failure != nil {
			step = failure.step
		}
		const fix = "the directory did not answer in time; check the scheme and port in accounts.url"
		failure = &stepError{step: step, cause: ctx.Err(), fix: fix}
	}
	if failure != nil {
		c.close()
		return nil, failure
	}
	c.SetTimeout(timeout)
	return c, nil
}

// handshake sets up TLS and binds.
func (c *conn) handshake(s server) *stepError {
	const tlsFix = "the certificate must name the host in accounts.url and be signed by accounts.ca_file; " +
		"use ldaps:// for a TLS port (636), and ldap:// for a port that offers StartTLS (389)"
	transport := c.socket
	if !s.startTLS {
		secure := tls.Client(c.socket, s.tls)
		if err := secure.Handshake(); err != nil {
			return &stepError{step: "TLS", cause: err, fix: tlsFix}
		}
		transport = secure
	}
	c.Conn = goldap.NewConn(transport, !s.startTLS)
	c.Start()
	if s.startTLS {
		if err := c.StartTLS(s.tls); err != nil {
			return &stepError{step: "TLS", cause: err, fix: tlsFix}
		}
	}
	if err := c.Bind(s.bindDN, s.password); err != nil {
		const fix = "check accounts.bind_dn and accounts.password, and that this account is neither locked nor expired"
		return &stepError{step: "bind", cause: err, fix: fix}
	}
	return nil
}

// closeWhenDone closes the socket when ctx ends. That is the only way to interrupt an
// operation, because the client library takes no context.
func (c *conn) closeWhenDone(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { c.socket.Close() })
}

func (c *conn) close() {
	c.socket.Close()
	if c.Conn != nil {
		c.Close()
	}
}
