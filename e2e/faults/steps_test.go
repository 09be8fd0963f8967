package faults_test

import (
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// resetUnderWay starts a site on an HTTP host, and returns Ann's link.
func resetUnderWay(t *testing.T) (*site, *httpHost, string) {
	host := startHTTPHost(t)
	s := newSite(t, host.settings)
	s.Start()
	return s, host, s.link(ann)
}

// wantAllOrNothing is promise 7 for Ann's reset.
func wantAllOrNothing(s *site, host *httpHost, token string, written bool) {
	s.t.Helper()
	s.recovers()
	if !written {
		host.wantWritten(ann)
		s.wantNotices(ann, 0)
		s.want("the link that wrote nothing", s.submit(token, newPassword), 200)
		s.recovers()
	}
	s.want("the used link", s.submit(token, "another silver spoon"), 409)
	host.wantWritten(ann, newPassword)
	s.wantNotices(ann, 1)
}

func TestKillAtEachStepLeavesAllOrNothing(t *testing.T) {
	waits(t)
	for _, at := range []step{beforeClaim, beforeWrite, afterWrite} {
		t.Run(string(at), func(t *testing.T) {
			t.Parallel()
			s, host, token := resetUnderWay(t)
			answer := host.hold(at, s, token)
			s.Kill()
			host.verdict <- false
			s.want("the interrupted submission", <-answer, cutOff)
			s.Start()
			wantAllOrNothing(s, host, token, at == afterWrite)
		})
	}
	t.Run("between settling and the notice", func(t *testing.T) {
		t.Parallel()
		s, host, token := resetUnderWay(t)
		s.mail.Script(smtptest.Rule{Step: smtptest.Recipient, Stall: true})
		s.want("the reset", s.submit(token, newPassword), 200)
		s.mailMisbehaves(1)
		s.Kill()
		s.mail.ClearRules()
		s.Start()
		wantAllOrNothing(s, host, token, true)
	})
}

func TestLostAnswerOfTheHostLeavesAllOrNothing(t *testing.T) {
	waits(t)
	for _, at := range []step{beforeWrite, afterWrite} {
		t.Run(string(at), func(t *testing.T) {
			t.Parallel()
			s, host, token := resetUnderWay(t)
			answer := host.hold(at, s, token)
			host.verdict <- false
			s.wantUnavailable("the submission", <-answer)
			wantAllOrNothing(s, host, token, at == afterWrite)
		})
	}
}

func TestSIGTERMFinishesAResetInFlight(t *testing.T) {
	t.Parallel()
	s, host, token := resetUnderWay(t)
	answer := host.hold(beforeWrite, s, token)
	s.Signal(syscall.SIGTERM)
	s.WaitLog("stopping")
	host.verdict <- true
	s.want("the submission", <-answer, 200)
	s.WaitExit()
	s.Start()
	wantAllOrNothing(s, host, token, true)
}

func (s *site) mailMisbehaves(times int) {
	s.t.Helper()
	testenv.Eventually(s.t, "the mail server's fault", func() bool { return s.mail.Misbehaved() >= times })
}
