package reset_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/mail"
)

// model is what the promises say of one account, with no thought for how they
// are kept.
type model struct {
	*flowtest.Rig
	host      *flowtest.Host
	random    *rand.Rand
	id, email string
	history   []string

	links    []*modelLink
	asked    int // requests so far
	owed     int // the request that has yet to bring a mail, or 0
	password string
	resets   int
	notices  int
}

type modelLink struct {
	token   string
	request int
	expires time.Time
	dead    bool
}

func (m *model) alive(l *modelLink) bool { return !l.dead && m.Now().Before(l.expires) }

func (m *model) kill(which func(*modelLink) bool) {
	for _, l := range m.links {
		l.dead = l.dead || which(l)
	}
}

// changed kills every link. A request that has brought one is served, even if
// its mail is still being retried.
func (m *model) changed() { m.kill(func(*modelLink) bool { return true }) }

func (m *model) ask() {
	m.Request(m.email)
	m.asked++
	m.owed = m.asked
}

// deliver makes an attempt at each waiting mail.
func (m *model) deliver(fault *mail.Error) {
	m.MailService.Fail(fault)
	for _, d := range m.Waiting(m.email) {
		if d.RequestID == 0 && fault != nil {
			continue // a notice that may have been sent would be counted twice
		}
		for _, arrived := range m.Attempt(d) {
			if arrived.Link == "" {
				m.notices++
				continue
			}
			request := m.requestNumber(d.RequestID)
			m.kill(func(l *modelLink) bool { return l.request < request })
			m.links = append(m.links, &modelLink{token: apptest.Token(arrived), request: request, expires: m.Now().Add(time.Hour)})
			if request == m.owed {
				m.owed = 0
			}
		}
	}
	if fault == nil && m.owed != 0 {
		m.T.Fatalf("an accepted request brought no mail: %q", m.history)
	}
}

func (m *model) requestNumber(id int64) int {
	requests, err := m.Store.Requests(m.T.Context(), "", m.id, 1000)
	m.Must(err)
	for i, r := range requests {
		if r.ID == id {
			return len(requests) - i
		}
	}
	return 0
}

func (m *model) reset(password string) {
	m.password, m.owed = password, 0
	m.resets++
	m.changed()
}

func (m *model) step() {
	var link *modelLink
	if len(m.links) > 0 { // mostly a recent one
		link = m.links[max(0, len(m.links)-1-m.random.IntN(3))]
	}
	password := fmt.Sprint(newPassword, len(m.history))
	steps := []struct {
		name      string
		needsLink bool
		do        func()
	}{
		{"request", false, m.ask},
		{"request and send", false, func() { m.ask(); m.deliver(nil) }},
		{"send", false, func() { m.deliver(nil) }},
		{"send fails", false, func() { m.deliver(flowtest.ErrOutage) }},
		{"send is cut off", false, func() { m.deliver(flowtest.ErrDropped) }},
		// An odd length keeps every check far from the instant of an expiry.
		{"time passes", false, func() { m.Clock.Advance(37 * time.Minute) }},
		{"account changes", false, func() {
			m.host.Change(m.id, func(a *account.Account) { a.Stamp = "elsewhere:" + password })
			m.password = password
			m.changed()
		}},
		{"cancel", true, func() {
			if m.alive(link) {
				m.Must(m.Main.Flow.Cancel(m.T.Context(), link.token, nobody))
				m.kill(func(l *modelLink) bool { return l.request == link.request })
			}
		}},
		{"weak password", true, func() {
			if m.Complete(link.token, "short") == nil {
				m.T.Fatalf("a weak password was taken: %q", m.history)
			}
		}},
		{"submit", true, func() {
			if err := m.Complete(link.token, password); (err == nil) != m.alive(link) {
				m.T.Fatalf("got %v, want success=%t: %q", err, m.alive(link), m.history)
			} else if err == nil {
				m.reset(password)
			}
		}},
		{"crash", true, func() {
			alive, written := m.alive(link), m.random.IntN(2) == 0
			crash(m.Rig, m.host, link.token, password, written)
			requests, err := m.Store.Requests(m.T.Context(), "", m.id, 1000)
			m.Must(err)
			m.Must(m.SettleRequest(requests[len(requests)-link.request]))
			if alive && written {
				m.reset(password)
			}
		}},
	}
	if next := steps[m.random.IntN(len(steps))]; link != nil || !next.needsLink {
		m.history = append(m.history, next.name)
		next.do()
	}
}

func (m *model) compare() {
	for i, l := range m.links[max(0, len(m.links)-5):] {
		_, err := m.Main.Flow.Peek(m.T.Context(), reset.Key{Token: l.token})
		if errors.Is(err, visitor.ErrUnavailable) || (err == nil) != m.alive(l) {
			m.T.Fatalf("link %d of request %d: got %v, want alive=%v: %q", i, l.request, err, m.alive(l), m.history)
		}
	}
	if got := m.host.Password(m.id); got != m.password {
		m.T.Fatalf("the password is %q, want %q: %q", got, m.password, m.history)
	}
}

func TestRandomHistoriesKeepThePromises(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := flowtest.WithHost(t, nil, database)
		resets := 0
		for seed := range uint64(12) {
			m := &model{
				Rig: r, host: h, random: rand.New(rand.NewPCG(seed, 0)), id: fmt.Sprint(seed), email: fmt.Sprintf("seed%d@example.com", seed),
			}
			h.Change(m.id, func(a *account.Account) { a.ID, a.Email = m.id, m.email })
			for range 50 {
				m.step()
				m.compare()
			}
			m.deliver(nil)
			if m.notices != m.resets || len(m.Waiting(m.email)) != 0 {
				t.Fatalf("got %d notices, want %d and an empty outbox: %q", m.notices, m.resets, m.history)
			}
			resets += m.resets
		}
		if resets < 10 {
			t.Errorf("got %d resets, want at least 10, or the histories test too little", resets)
		}
	})
}
