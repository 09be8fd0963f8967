package faults_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestRequestsOutlastAMailOutage(t *testing.T) {
	t.Parallel()
	for name, meanwhile := range map[string]func(*site){
		"running on":     func(*site) {},
		"across SIGTERM": func(s *site) { s.Stop(); s.Start() },
		"across a kill":  func(s *site) { s.Kill(); s.Start() },
	} {
		t.Run(name, func(t *testing.T) {
			waitsIf(t, name == "across a kill")
			s, emails := newSite(t), people(20)
			s.addUsers(emails...)
			s.Start()
			s.mail.Stop()
			s.askAll(emails...)
			testenv.Eventually(t, "the mails to fail", func() bool { return strings.Count(s.Log(), "connection refused") >= len(emails) })
			s.want("readiness", s.get("/readyz"), 200)
			meanwhile(s)
			must(t, s.mail.Restart())
			s.recovers()
			s.wantLinks(emails...)
			if got := s.mail.Count(); got != len(emails) {
				t.Errorf("%d mails went out for %d requests", got, len(emails))
			}
		})
	}
}

func TestMailIsRetriedPastAServerThatMisbehaves(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		rule   smtptest.Rule
		logged string
		mails  int
	}{
		"stalls before its greeting": {smtptest.Rule{Step: smtptest.Greeting, Stall: true}, "timeout", 1},
		"stalls after DATA":          {smtptest.Rule{Step: smtptest.Data, Stall: true}, "timeout", 2},
		"drops after DATA":           {smtptest.Rule{Step: smtptest.Data, Drop: true}, "closed the connection", 2},
	} {
		t.Run(name, func(t *testing.T) {
			waitsIf(t, c.rule.Stall)
			s := newSite(t)
			s.addUsers(ann)
			s.Start()
			c.rule.Times = 1
			s.mail.Script(c.rule)
			s.askAll(ann)
			s.recovers()
			s.WaitLog(c.logged)

			// The sender cannot know whether the first mail came, so both links work, once between them.
			s.wantLinks(ann)
			tokens := s.mailboxes()[ann].tokens
			if len(tokens) != c.mails {
				t.Fatalf("%d mails came, want %d", len(tokens), c.mails)
			}
			s.want("the first link", s.submit(tokens[0], newPassword), 200)
			s.want("the last link", s.submit(tokens[len(tokens)-1], "another silver spoon"), 409)
		})
	}
}
