package faults_test

import (
	"database/sql"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

var (
	kills = flag.Int("kills", 8, "how often the crash test kills each set-up")
	seed  = flag.Uint64("seed", 1, "picks the moments of the crash test's kills")
)

const (
	asksPerLife   = 4
	racesPerLife  = 8
	racersPerLink = 3
)

func TestRandomKillsBreakNoPromise(t *testing.T) {
	waits(t)
	for name, engine := range engines {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCrashTest(newSite(t, engine(t)))
			c.addUsers(c.emails...)
			c.Start()
			sessions := map[string]string{}
			for _, email := range c.emails {
				sessions[email] = c.want("signing in", c.login(email, oldPassword), 200).Token
			}
			c.run()
			c.check(c.ownDatabase(), `SELECT hash, version - 1 FROM users WHERE email = $1`,
				func(email string) bool { return c.session(sessions[email]).status == 200 })
		})
	}
	t.Run("separate accounts", func(t *testing.T) {
		t.Parallel()
		url := testenv.Postgres(t)
		c := newCrashTest(newSite(t, sqlHostAt(url)))
		host := fillSQLHost(t, url, c.emails...)
		c.Start()
		c.run()
		c.check(host, `SELECT password_digest, writes FROM users WHERE email_address = $1`, func(email string) bool {
			return count(t, host, `SELECT count(*) FROM sessions JOIN users ON id = user_id WHERE email_address = $1`, email) > 0
		})
	})
}

// crashTest takes each account through one reset, and keeps every answer.
type crashTest struct {
	*site
	emails   []string
	unasked  []string
	answered atomic.Int64

	mu      sync.Mutex
	history map[string]*history
}

type history struct {
	asked       reply
	submissions map[string]reply // by password
	racing      bool
}

func newCrashTest(s *site) *crashTest {
	c := &crashTest{site: s, emails: people(2 * *kills * asksPerLife), history: map[string]*history{}}
	c.unasked = c.emails
	for _, email := range c.emails {
		c.history[email] = &history{submissions: map[string]reply{}}
	}
	return c
}

func (c *crashTest) run() {
	// Half have their links beforehand. Mail that a kill interrupts takes a minute,
	// so otherwise there would be few to race for.
	for range *kills {
		var asking sync.WaitGroup
		c.startAsks(&asking)
		asking.Wait()
	}
	c.recovers()

	random := rand.New(rand.NewPCG(*seed, 0))
	for range *kills {
		c.liveAndDie(random.IntN(asksPerLife+racesPerLife*racersPerLink), time.Duration(random.IntN(3000))*time.Microsecond)
		c.Start()
	}
}

// liveAndDie kills after so many answers and mails, and a little longer. A kill
// by the clock alone would find a fast machine idle and a slow one not yet begun.
func (c *crashTest) liveAndDie(steps int, longer time.Duration) {
	progress := func() int { return int(c.answered.Load()) + c.mail.Count() }
	goal, giveUp := progress()+steps, time.Now().Add(2*time.Second)
	var load sync.WaitGroup
	c.startAsks(&load)
	for races, mails := 0, -1; ; time.Sleep(200 * time.Microsecond) {
		if now := c.mail.Count(); now != mails && races < racesPerLife {
			mails = now
			races += c.startRaces(&load, racesPerLife-races)
		}
		if progress() >= goal || time.Now().After(giveUp) {
			break
		}
	}
	time.Sleep(longer)
	c.Kill()
	load.Wait()
}

func (c *crashTest) startAsks(load *sync.WaitGroup) {
	for _, email := range c.unasked[:asksPerLife] {
		load.Go(func() {
			answer := c.ask(email)
			c.answered.Add(1)
			c.mu.Lock()
			defer c.mu.Unlock()
			c.history[email].asked = answer
		})
	}
	c.unasked = c.unasked[asksPerLife:]
}

// startRaces takes links that are untried, and those whose first race had no winner.
func (c *crashTest) startRaces(load *sync.WaitGroup, most int) (started int) {
	messages := c.mail.Messages()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, message := range messages {
		h := c.history[message.To]
		if started == most || h.racing || len(h.submissions) > racersPerLink || h.answers(200) > 0 || message.Token() == "" {
			continue
		}
		started++
		h.racing = true
		label := fmt.Sprint(len(h.submissions))
		load.Go(func() {
			answers := race(message.Token(), label, racersPerLink, c.site)
			c.answered.Add(racersPerLink)
			c.mu.Lock()
			defer c.mu.Unlock()
			maps.Copy(h.submissions, answers)
			h.racing = false
		})
	}
	return started
}

func (h *history) answers(status int) (n int) {
	for _, answer := range h.submissions {
		if answer.status == status {
			n++
		}
	}
	return n
}

// check reads an account's hash, and how often it was written, with the query.
func (c *crashTest) check(accounts *sql.DB, query string, signedIn func(email string) bool) {
	t, own := c.t, c.ownDatabase()
	interrupted := count(t, own, `SELECT count(*) FROM requests WHERE state = 'claimed'`)
	took := c.recovers()
	boxes := c.mailboxes()
	var accepted, resets, unanswered, repeated int
	for _, email := range c.emails {
		h, box := c.history[email], boxes[email]
		var hash string
		var writes int
		must(t, accounts.QueryRow(query, email).Scan(&hash, &writes))
		if h.asked.status == 200 {
			if accepted++; len(box.tokens) == 0 {
				t.Errorf("promise 6: the request of %s was accepted, and no link came", email)
			}
		}
		if writes > 1 || h.answers(200) > writes {
			t.Errorf("promise 3: the link of %s had %d winners and wrote %d times", email, h.answers(200), writes)
		}
		if !h.explains(hash, writes) {
			t.Errorf("promise 7: %s has the wrong password after %d writes and %v", email, writes, h.submissions)
		}
		if live, reset := signedIn(email), writes > 0; live == reset || (box.notices > 0) != reset {
			t.Errorf("promise 7: %s has %d writes, %d notices, and a live session: %t", email, writes, box.notices, live)
		}
		for i, token := range box.tokens {
			want := 409
			if writes == 0 && i == 0 {
				want = 200
			}
			if got := c.submit(token, newPassword); got.status != want {
				t.Errorf("promises 3 and 7: after %d writes, link %d of %s gave %d %s, want %d", writes, i, email, got.status, got.body, want)
			}
		}
		resets += writes
		unanswered += h.answers(cutOff)
		repeated += max(len(box.tokens)-1, 0) + max(box.notices-1, 0)
	}
	if accepted == 0 {
		t.Error("no request was accepted, so nothing was tested")
	}
	t.Logf("%s: seed %d, %d kills, %d accounts: %d requests accepted, %d resets, %d submissions cut off, %d claims open at the last start, "+
		"%d resets settled by recovery, %d mails repeated; recovered in %v", t.Name(), *seed, *kills, len(c.emails), accepted, resets, unanswered, interrupted,
		count(t, own, `SELECT count(*) FROM events WHERE outcome = 'recovered'`), repeated, took.Round(time.Second))
}

// explains tells whether a hash is that of the winner, or without one that of a
// submission left in doubt, or without a write the old one.
func (h *history) explains(hash string, writes int) bool {
	matches := func(password string) bool {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}
	if writes == 0 {
		return matches(oldPassword)
	}
	for password, answer := range h.submissions {
		unsure := answer.status == cutOff || answer.status == 503
		if (answer.status == 200 || (unsure && h.answers(200) == 0)) && matches(password) {
			return true
		}
	}
	return false
}
