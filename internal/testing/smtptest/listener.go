package smtptest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"sync"
	"time"
)

// listener can cut its connections, and applies the rules for the greeting,
// which go-smtp sends before it asks its backend anything.
type listener struct {
	net.Listener
	server  *Server
	running context.Context
	stop    context.CancelFunc

	mu   sync.Mutex
	open map[*conn]bool
}

func newListener(socket net.Listener, server *Server) *listener {
	running, stop := context.WithCancel(context.Background())
	return &listener{Listener: socket, server: server, running: running, stop: stop, open: map[*conn]bool{}}
}

func (l *listener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.running.Err() != nil {
		socket.Close()
		return nil, net.ErrClosed
	}
	l.server.dialed.Add(1)
	c := &conn{Conn: socket, listener: l}
	l.open[c] = true
	return c, nil
}

func (l *listener) closeAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.Close()
	for c := range l.open {
		c.Conn.Close()
	}
	l.stop()
}

type conn struct {
	net.Conn
	listener *listener
	greeting sync.Once
}

func (c *conn) Write(p []byte) (int, error) {
	c.greeting.Do(func() {
		rule := c.listener.server.script.match(Greeting, "")
		rule.misbehave(c.listener.running, c.Conn)
		if rule.Reply != "" {
			fmt.Fprintf(c.Conn, "%s\r\n", rule.Reply)
			c.Conn.Close()
		}
	})
	return c.Conn.Write(p)
}

func (c *conn) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.open, c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}

// selfSigned makes a certificate for loopback, and a file from which to trust it.
func selfSigned() (*tls.Config, string, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, "", err
	}
	template := &x509.Certificate{
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().AddDate(1, 0, 0),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, "", err
	}
	file, err := os.CreateTemp("", "smtptest-*.pem")
	if err != nil {
		return nil, "", err
	}
	defer file.Close()
	config := &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}}
	return config, file.Name(), pem.Encode(file, &pem.Block{Type: "CERTIFICATE", Bytes: der})
}
