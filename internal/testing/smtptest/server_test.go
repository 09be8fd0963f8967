package smtptest_test

import (
	"context"
	"net/smtp"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const ann = "ann@example.com"

func send(server *smtptest.Server) error {
	return smtp.SendMail(server.Addr(), nil, "help@example.com", []string{ann}, []byte("Subject: Hi\r\n\r\nHello\r\n"))
}

func TestCountOnlyKeepsNothing(t *testing.T) {
	server := smtptest.Start(t, smtptest.Options{CountOnly: true})
	if err := send(server); err != nil || server.Count() != 1 || len(server.Messages()) != 0 {
		t.Errorf("got %v, a count of %d and %v", err, server.Count(), server.Messages())
	}
}

func TestARuleAppliesAsOftenAsAsked(t *testing.T) {
	server := smtptest.Start(t)
	server.Script(smtptest.Rule{Step: smtptest.Recipient, Reply: "451 later", Times: 2})
	for attempt, want := range []bool{false, false, true} {
		if err := send(server); (err == nil) != want {
			t.Errorf("attempt %d: %v", attempt, err)
		}
	}
}

func TestClearRulesLetsAStalledMailThrough(t *testing.T) {
	server := smtptest.Start(t)
	server.Script(smtptest.Rule{Step: smtptest.Sender, Stall: true})
	result := make(chan error)
	go func() { result <- send(server) }()
	testenv.Eventually(t, "the stall", func() bool { return server.Misbehaved() == 1 })
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := server.Wait(ended, ann); err == nil {
		t.Error("the mail came during the stall")
	}
	server.ClearRules()
	if got := server.Next(t, ann); got.Subject != "Hi" || got.Text != "Hello\n" || got.Link() != "" || got.Arrived.IsZero() {
		t.Errorf("got %+v", got)
	}
	if err := <-result; err != nil {
		t.Error(err)
	}
}
