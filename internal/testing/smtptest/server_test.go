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
	if err := send(server); err != nil {
		t.Fatal(err)
	}
	if server.Count() != 1 || len(server.Messages()) != 0 {
		t.Errorf("got a count of %d and messages %v, want 1 and none", server.Count(), server.Messages())
	}
}

func TestARuleAppliesAsOftenAsAsked(t *testing.T) {
	server := smtptest.Start(t)
	server.Script(smtptest.Rule{Step: smtptest.Recipient, Reply: "451 later", Times: 2})
	for attempt, wantSent := range []bool{false, false, true} {
		err := send(server)
		if sent := err == nil; sent != wantSent {
			t.Errorf("attempt %d: got error %v, want sent = %t", attempt, err, wantSent)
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
	got := server.Next(t, ann)
	if got.Subject != "Hi" || got.Text != "Hello\n" || got.Link() != "" || got.Arrived.IsZero() {
		t.Errorf("got %+v, want subject Hi, text Hello, no link and a time of arrival", got)
	}
	if err := <-result; err != nil {
		t.Error(err)
	}
}
