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

// valve passes connections on to a server. While it is shut, they stay open and
// no byte moves.
type valve struct {
	// gate is the one that new connections pass through.
	gate atomic.Pointer[sync.RWMutex]
}

// behindValve returns another URL for the same database.
func behindValve(t *testing.T, databaseURL string) (string, *valve) {
	target, err := url.Parse(databaseURL)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	v, server := new(valve), target.Host
	v.bypass()
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				near.Close()
				continue
			}
			gate := v.gate.Load()
			go pump(near, far, gate)
			go pump(far, near, gate)
		}
	}()
	target.Host = listener.Addr().String()
	return target.String(), v
}

func (v *valve) shut() (open func()) {
	gate := v.gate.Load()
	gate.Lock()
	return sync.OnceFunc(gate.Unlock)
}

// bypass lets new connections through and leaves the old ones as they are, as a
// failover does.
func (v *valve) bypass() { v.gate.Store(new(sync.RWMutex)) }

func pump(to, from net.Conn, gate *sync.RWMutex) {
	defer to.Close()
	_, _ = io.Copy(gated{to, gate}, from) // it ends with either connection
}

type gated struct {
	to   io.Writer
	gate *sync.RWMutex
}

func (w gated) Write(p []byte) (int, error) {
	w.gate.RLock()
	defer w.gate.RUnlock()
	return w.to.Write(p)
}

func TestHostDatabaseThatHangsDelaysRequestsAndLosesNone(t *testing.T) {
	waits(t)
	direct := testenv.Postgres(t)
	fillSQLHost(t, direct, ann, bob)
	through, valve := behindValve(t, direct)
	s := newSite(t, sqlHostAt(through))
	s.Start()
	token := s.link(ann)

	open := valve.shut()
	defer open()
	s.askAll(bob)
	s.wantUnavailable("a reset", s.submit(token, newPassword))
	s.WaitLog("cannot look up accounts; the requests are kept")
	s.want("readiness", s.get("/readyz"), 200)

	open()
	s.recovers()
	s.wantLinks(bob)
	s.want("the reset again", s.submit(token, newPassword), 200)
}

func TestPostgreSQLFailoverThatClosesNoConnectionLosesNothing(t *testing.T) {
	waits(t)
	through, valve := behindValve(t, testenv.Postgres(t))
	s := newSite(t, postgresAt(through))
	s.addUsers(ann, bob, cat)
	s.Start()
	token := s.link(ann)

	s.askAll(bob)
	open := valve.shut()
	defer open()
	answer := s.submitAside(token)
	s.wantUnavailable("a request", s.ask(cat))
	s.wantUnavailable("a reset", <-answer)
	s.want("readiness", s.get("/readyz"), 503)
	s.want("health", s.get("/healthz"), 200)

	valve.bypass()
	s.heals("readiness", func() reply { return s.get("/readyz") })
	s.recovers()
	s.wantLinks(bob)
	s.want("the reset again", s.submit(token, newPassword), 200)
}
