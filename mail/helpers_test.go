package mail_test

import (
	"crypto/rand"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/mail"
)

const (
	token = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
	link  = "https://example.com/auth/reset-password?token=" + token
	ann   = "ann@example.com"
)

func message(to string) mail.Message {
	return mail.Message{
		ID:      rand.Text(),
		Date:    time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC),
		From:    mail.Address{Name: "Example", Email: "help@example.com"},
		To:      mail.Address{Name: "Ann", Email: to},
		Subject: "Reset your password",
		Text:    "Hello Ann,\n\n" + link + "\n",
		HTML:    `<p>Hello Ann,</p><a href="` + link + `">Reset</a>`,
		Link:    link,
	}
}

func newSMTP(t testing.TB, config mail.SMTPConfig) *mail.SMTP {
	t.Helper()
	sender, err := mail.NewSMTP(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sender.Close() })
	return sender
}

func smtpPair(t testing.TB, options ...smtptest.Options) (*mail.SMTP, *smtptest.Server) {
	t.Helper()
	server := smtptest.Start(t, options...)
	return newSMTP(t, mail.SMTPConfig{URL: server.URL()}), server
}

func send(t testing.TB, sender mail.Sender, m mail.Message) string {
	t.Helper()
	receipt, err := sender.Send(t.Context(), m)
	if err != nil {
		t.Fatal(err)
	}
	return receipt
}

// wantTraffic checks how many mails the server received, over how many connections.
func wantTraffic(t *testing.T, server *smtptest.Server, mails, connections int) {
	t.Helper()
	if server.Count() != mails || server.Connections() != connections {
		t.Errorf("got %d mails over %d connections, want %d over %d",
			server.Count(), server.Connections(), mails, connections)
	}
}

// outcome is what the error of a failed send should say. hint is a part of its Hint.
type outcome struct {
	step, hint           string
	permanent, maybeSent bool
}

func (want outcome) check(t *testing.T, err error) mail.Error {
	t.Helper()
	got, ok := errors.AsType[*mail.Error](err)
	if !ok {
		t.Fatalf("got %v, want a *mail.Error", err)
	}
	flagsMatch := got.Permanent == want.permanent && got.MaybeSent == want.maybeSent
	if got.Step != want.step || !flagsMatch || !strings.Contains(got.Hint, want.hint) {
		t.Errorf("got %q with Permanent %t and MaybeSent %t, want %+v", got, got.Permanent, got.MaybeSent, want)
	}
	return *got
}
