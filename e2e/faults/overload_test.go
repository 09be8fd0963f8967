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

func TestSlowClientsTimeOutAndBlockNobody(t *testing.T) {
	slowParallel(t)
	s := newSite(t)
	s.addUsers(ann, bob)
	s.Start()
	token := s.mailedToken(ann)

	const head = "POST /api/auth/reset-password HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
	body := fmt.Sprintf(`{"token":%q,"password":%q}`, token, newPassword)
	var slow sync.WaitGroup
	defer slow.Wait()
	for range 50 {
		slow.Go(func() { s.trickle(head+"X-Padding: ", "") })
		slow.Go(func() { s.trickle(head+"Content-Length: 60000\r\n\r\n"+body, "HTTP/1.1 400") })
	}
	s.want("someone else's reset", s.submit(s.mailedToken(bob), newPassword), 200)
	slow.Wait()
	s.want("the link that was sent slowly", s.submit(token, newPassword), 200)
}

// trickle sends the start of a request and then one space at a time, and checks
// that the server closes the connection after an answer that begins with wantAnswer.
func (s *site) trickle(start, wantAnswer string) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL(), "http://"))
	if err != nil {
		s.t.Error(err)
		return
	}
	defer conn.Close()
	go func() {
		for text := start; ; text = " " {
			if _, err := io.WriteString(conn, text); err != nil {
				return
			}
			time.Sleep(700 * time.Millisecond)
		}
	}()
	_ = conn.SetReadDeadline(time.Now().Add(recoveryTimeout))
	answer, err := io.ReadAll(conn)
	if os.IsTimeout(err) || !strings.HasPrefix(string(answer), wantAnswer) {
		s.t.Errorf("a slow client got %q and %v, want %q and a closed connection", answer, err, wantAnswer)
	}
}

// This test is not parallel, because the flood would starve the others of CPU.
func TestServiceKeepsWorkingInAFlood(t *testing.T) {
	const (
		guessers    = 200 // clients that try to sign in, which costs a hash each time
		askers      = 32  // clients that request links
		minRequests = 2000
		// Each hash takes 19 MiB, so hashing for all guessers at once would far exceed this.
		maxMemory = 300 << 20
	)
	s := newSite(t, proctest.Settings{"password.hash": "argon2id", "password.bcrypt_cost": ""})
	s.Env = []string{"GOMAXPROCS=2"}
	s.addUsers(ann)
	s.Start()
	s.peakMemory() // skips the test early on a system that cannot measure it

	var flood sync.WaitGroup
	var over atomic.Bool
	var strangers, accepted, hashed, refused atomic.Int64
	stranger := func() string { return fmt.Sprintf("stranger%d@example.com", strangers.Add(1)) }
	stop := func() {
		over.Store(true)
		flood.Wait()
	}
	defer stop()
	for range askers {
		flood.Go(func() {
			for !over.Load() && accepted.Load() < 10*minRequests {
				if answer := s.ask(stranger()); answer.status != 200 {
					t.Errorf("a request: got %d %s, want 200", answer.status, answer.body)
					return
				}
				accepted.Add(1)
			}
		})
	}
	for range guessers {
		flood.Go(func() {
			for !over.Load() {
				answer := s.login(stranger(), newPassword)
				switch answer.status {
				case 401:
					hashed.Add(1)
				case 503:
					refused.Add(1)
					time.Sleep(500 * time.Millisecond)
				default:
					t.Errorf("a guess: got %d %s, want 401 or 503", answer.status, answer.body)
					return
				}
			}
		})
	}
	testenv.Eventually(t, "the hash queue to overflow", func() bool {
		return t.Failed() || (hashed.Load() > 0 && refused.Load() > 0)
	})
	s.requestLinks(ann)
	token := s.mail.Next(t, ann).Token()
	testenv.Eventually(t, "the flood to run its course", func() bool {
		s.want("health", s.get("/healthz"), 200)
		return t.Failed() || accepted.Load() >= minRequests
	})
	stop()

	peak := s.peakMemory()
	t.Logf("%d requests, %d hashes, %d refused; at most %d MiB",
		accepted.Load(), hashed.Load(), refused.Load(), peak>>20)
	if peak > maxMemory {
		t.Errorf("got a peak of %d MiB, want at most %d", peak>>20, maxMemory>>20)
	}
	s.want("the reset after the flood", s.submit(token, newPassword), 200)
}

// peakMemory returns the most resident memory that the server has used so far.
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
