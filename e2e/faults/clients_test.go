package faults_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestSlowClientsAreCutOffAndHoldUpNobody(t *testing.T) {
	waits(t)
	s := newSite(t)
	s.addUsers(ann, bob)
	s.Start()
	token := s.link(ann)

	const head = "POST /api/auth/reset-password HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
	body := fmt.Sprintf(`{"token":%q,"password":%q}`, token, newPassword)
	var slow sync.WaitGroup
	defer slow.Wait()
	for range 50 {
		slow.Go(func() { s.trickle(head+"X-Padding: ", "") })
		slow.Go(func() { s.trickle(head+"Content-Length: 60000\r\n\r\n"+body, "HTTP/1.1 400") })
	}
	s.want("someone else's reset", s.submit(s.link(bob), newPassword), 200)
	slow.Wait()
	s.want("the link that was sent slowly", s.submit(token, newPassword), 200)
}

// trickle sends the start of a request, and then a space now and then, until the
// server hangs up.
func (s *site) trickle(start, wantAnswer string) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL(), "http://"))
	if err != nil {
		s.t.Error(err)
		return
	}
	defer conn.Close()
	go func() {
		for _, err := io.WriteString(conn, start); err == nil; _, err = io.WriteString(conn, " ") {
			time.Sleep(700 * time.Millisecond)
		}
	}()
	_ = conn.SetReadDeadline(time.Now().Add(recoveryBound))
	if answer, err := io.ReadAll(conn); os.IsTimeout(err) || !strings.HasPrefix(string(answer), wantAnswer) {
		s.t.Errorf("a slow client got %q and %v, want %q and a closed connection", answer, err, wantAnswer)
	}
}

// The flood runs alone, since it would starve the other tests.
func TestFloodLeavesMemoryHealthAndMailAlone(t *testing.T) {
	const (
		guessers, askers = 200, 32
		leastRequests    = 2000
		// Unbounded, the guessers' hashes would take 19 MiB each.
		memoryBound = 300 << 20
	)
	s := newSite(t, proctest.Settings{"password.hash": "argon2id", "password.bcrypt_cost": ""})
	s.Env = []string{"GOMAXPROCS=2"}
	s.addUsers(ann)
	s.Start()
	s.peakMemory()

	var flood sync.WaitGroup
	var over atomic.Bool
	var strangers, accepted, hashed, refused atomic.Int64
	stranger := func() string { return fmt.Sprintf("stranger%d@example.com", strangers.Add(1)) }
	stop := func() { over.Store(true); flood.Wait() }
	defer stop()
	for range askers {
		flood.Go(func() {
			for ; !over.Load() && accepted.Load() < 10*leastRequests; accepted.Add(1) {
				if answer := s.ask(stranger()); answer.status != 200 {
					t.Errorf("a request got %d %s", answer.status, answer.body)
					return
				}
			}
		})
	}
	for range guessers {
		flood.Go(func() {
			for !over.Load() {
				switch answer := s.login(stranger(), newPassword); answer.status {
				case 401:
					hashed.Add(1)
				case 503:
					refused.Add(1)
					time.Sleep(500 * time.Millisecond)
				default:
					t.Errorf("a guess got %d %s", answer.status, answer.body)
					return
				}
			}
		})
	}
	testenv.Eventually(t, "the flood to rise", func() bool { return t.Failed() || (hashed.Load() > 0 && refused.Load() > 0) })
	s.askAll(ann)
	token := s.mail.Next(t, ann).Token()
	testenv.Eventually(t, "the flood to run its course", func() bool {
		s.want("health", s.get("/healthz"), 200)
		return t.Failed() || accepted.Load() >= leastRequests
	})
	stop()

	peak := s.peakMemory()
	t.Logf("%d requests, %d hashes, %d refused; at most %d MiB", accepted.Load(), hashed.Load(), refused.Load(), peak>>20)
	if peak > memoryBound {
		t.Errorf("memory rose to %d MiB", peak>>20)
	}
	s.want("the reset after the flood", s.submit(token, newPassword), 200)
}

func (s *site) peakMemory() (bytes int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
	found := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		testenv.Missing(s.t, "this system does not tell a process's peak memory in /proc")
	}
	kib, err := strconv.Atoi(string(found[1]))
	must(s.t, err)
	return kib << 10
}
