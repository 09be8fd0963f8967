package faults_test

import (
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// pausableProxy is a TCP proxy that imitates a server that hangs: while it is
// paused, connections stay open but no data passes.
type pausableProxy struct {
	// gate is the lock that new connections will use. Each write holds it for
	// reading, so holding it for writing pauses them all.
	gate atomic.Pointer[sync.RWMutex]
}

// startProxy returns a URL that reaches the same database through a new proxy.
func startProxy(t *testing.T, databaseURL string) (string, *pausableProxy) {
	target, err := url.Parse(databaseURL)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	proxy, server := new(pausableProxy), target.Host
	proxy.failOver()
	go func() {
		for {
			clientConn, err := listener.Accept()
			if err != nil {
				return
			}
			serverConn, err := net.Dial("tcp", server)
			if err != nil {
				clientConn.Close()
				continue
			}
			gate := proxy.gate.Load()
			go forward(clientConn, serverConn, gate)
			go forward(serverConn, clientConn, gate)
		}
	}()
	target.Host = listener.Addr().String()
	return target.String(), proxy
}

func (p *pausableProxy) pause() (resume func()) {
	gate := p.gate.Load()
	gate.Lock()
	return sync.OnceFunc(gate.Unlock)
}

// failOver lets new connections through while the old ones stay paused.
func (p *pausableProxy) failOver() { p.gate.Store(new(sync.RWMutex)) }

func forward(to, from net.Conn, gate *sync.RWMutex) {
	defer to.Close()
	_, _ = io.Copy(gatedWriter{to: to, gate: gate}, from) // ends when either connection does
}

type gatedWriter struct {
	to   io.Writer
	gate *sync.RWMutex
}

func (w gatedWriter) Write(p []byte) (int, error) {
	w.gate.RLock()
	defer w.gate.RUnlock()
	return w.to.Write(p)
}

func TestHungHostDatabaseLosesNoRequest(t *testing.T) {
	slowParallel(t)
	direct := testenv.Postgres(t)
	fillSQLHost(t, direct, ann, bob)
	proxyURL, proxy := startProxy(t, direct)
	s := newSite(t, sqlHostAt(proxyURL))
	s.Start()
	token := s.mailedToken(ann)

	resume := proxy.pause()
	defer resume()
	s.requestLinks(bob)
	s.wantUnavailable("a reset", s.submit(token, newPassword))
	s.WaitLog("cannot look up accounts; the requests are kept")
	s.want("readiness", s.get("/readyz"), 200)

	resume()
	s.waitUntilIdle()
	s.wantLinks(bob)
	s.want("the reset again", s.submit(token, newPassword), 200)
}

func TestSilentPostgreSQLFailoverLosesNothing(t *testing.T) {
	slowParallel(t)
	proxyURL, proxy := startProxy(t, testenv.Postgres(t))
	s := newSite(t, postgresAt(proxyURL))
	s.addUsers(ann, bob, cat)
	s.Start()
	token := s.mailedToken(ann)

	s.requestLinks(bob)
	resume := proxy.pause()
	defer resume()
	answer := s.submitInBackground(token)
	s.wantUnavailable("a request", s.ask(cat))
	s.wantUnavailable("a reset", <-answer)
	s.want("readiness", s.get("/readyz"), 503)
	s.want("health", s.get("/healthz"), 200)

	proxy.failOver()
	s.waitForOK("readiness", func() reply { return s.get("/readyz") })
	s.waitUntilIdle()
	s.wantLinks(bob)
	s.want("the reset again", s.submit(token, newPassword), 200)
}
