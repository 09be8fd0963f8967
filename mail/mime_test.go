package mail_test

import (
	"bytes"
	netmail "net/mail"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/mail"
)

func TestRawMailHeadersAndParts(t *testing.T) {
	sender, server := smtpPair(t)
	m := message(ann)
	m.ReplyTo.Email = "support@example.com"
	send(t, sender, m)
	got := server.Next(t, ann)

	for name, want := range map[string]string{
		"Date":           "Sun, 01 Mar 2026 12:00:00 +0000",
		"Message-Id":     "<" + m.ID + "@example.com>",
		"Auto-Submitted": "auto-generated",
		"Mime-Version":   "1.0",
		"Reply-To":       "<support@example.com>",
	} {
		if values := got.Header[name]; len(values) != 1 || values[0] != want {
			t.Errorf("%s: got %q, want %q once", name, values, want)
		}
	}
	if got.Text != m.Text || got.HTML != m.HTML || got.Link() != link || got.Token() != token {
		t.Errorf("got\n%s\nwant the text %q and the HTML %q", got.Raw, m.Text, m.HTML)
	}
}

func TestMissingIDAndDateAreFilled(t *testing.T) {
	sender, server := smtpPair(t)
	m := mail.Message{From: mail.Address{Email: "help@example.com"}, To: mail.Address{Email: ann}, Text: "Hello\n"}
	send(t, sender, m)
	send(t, sender, m)
	first, second := server.Next(t, ann), server.Next(t, ann)
	if id := first.Header.Get("Message-Id"); id == second.Header.Get("Message-Id") {
		t.Errorf("got the Message-ID %q twice, want two different ones", id)
	}
	if date, err := first.Header.Date(); err != nil || date.Year() < 2025 {
		t.Errorf("got Date %v, %v; want the current time", date, err)
	}
	if _, has := first.Header["Reply-To"]; has || first.Text != "Hello\n" {
		t.Errorf("got\n%s\nwant the text Hello and no Reply-To", first.Raw)
	}
}

func TestTextIsUnencodedWhereSMTPAllows(t *testing.T) {
	tests := []struct{ name, before, encoding string }{
		{"ASCII", "Hello", "7bit"},
		{"UTF-8", "Grüße, こんにちは", "8bit"},
		{"lines that begin with a dot", ".\n..\n.end", "7bit"},
		{"the longest line", strings.Repeat("a", 997), "7bit"},
		{"a line too long", strings.Repeat("a", 999), "quoted-printable"},
		{"a NUL", "a\x00b", "quoted-printable"},
	}
	sender, server := smtpPair(t)
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			m := message(ann)
			m.Text = test.before + "\n" + link + "\n"
			send(t, sender, m)
			got := server.Next(t, ann)
			if got.Text != m.Text {
				t.Errorf("got the text %q, want %q", got.Text, m.Text)
			}
			if !bytes.Contains(got.Raw, []byte(test.encoding+"\r\nContent-Type: text/plain")) {
				t.Errorf("got\n%s\nwant the text in %s", got.Raw, test.encoding)
			}
			linkIsWhole := bytes.Contains(got.Raw, []byte("\r\n"+link+"\r\n"))
			if !linkIsWhole && test.encoding != "quoted-printable" {
				t.Errorf("got\n%s\nwant the link alone on a line", got.Raw)
			}
		})
	}
}

func TestBareCarriageReturnsBecomeNewlines(t *testing.T) {
	sender, server := smtpPair(t)
	m := message(ann)
	m.Text = "one\r.\rtwo\r\n"
	send(t, sender, m)
	if got, want := server.Next(t, ann).Text, "one\n.\ntwo\n"; got != want {
		t.Errorf("got the text %q, want %q", got, want)
	}
}

func TestNamesParseBackAsText(t *testing.T) {
	tests := []struct{ name, want string }{
		{"Bücher, Köln", "Bücher, Köln"},
		{"<b>Ann</b>", "<b>Ann</b>"},
		{`Ann "the" O'Neil \ (x); a@b`, `Ann "the" O'Neil \ (x); a@b`},
		{"山田　太郎", "山田　太郎"},
		{"Ann\r\nBcc: eve@example.com", "Ann Bcc: eve@example.com"},
		{"Änn\n\nBody", "Änn Body"},
		{strings.Repeat("Köln, ", 30) + "Bonn", strings.Repeat("Köln, ", 30) + "Bonn"},
	}
	sender, server := smtpPair(t)
	for _, test := range tests {
		m := message(ann)
		m.From.Name, m.To.Name, m.Subject = test.name, test.name, test.name
		send(t, sender, m)
		got := server.Next(t, ann)
		for _, header := range []string{"From", "To"} {
			if parsed, err := netmail.ParseAddress(got.Header.Get(header)); err != nil || parsed.Name != test.want {
				t.Errorf("%s: got %+v, %v; want the name %q", header, parsed, err, test.want)
			}
		}
		if got.Subject != test.want || got.Header.Get("Bcc") != "" || got.Text != m.Text {
			t.Errorf("got\n%s\nwant the subject %q, the same text and no Bcc", got.Raw, test.want)
		}
	}
}

func TestLongNameIsShortened(t *testing.T) {
	sender, server := smtpPair(t)
	m := message(ann)
	m.To.Name, m.Subject = strings.Repeat(`"`, 5000), strings.Repeat("a", 5000)
	send(t, sender, m)
	for line := range bytes.Lines(server.Next(t, ann).Raw) {
		if len(line) > 1000 {
			t.Errorf("got a line of %d bytes, want at most 1000", len(line))
		}
	}
}

func TestSMTPUTF8IsUsedOnlyWhereNeeded(t *testing.T) {
	tests := []struct {
		to, envelope string
		utf8         bool
	}{
		{"Ann+shop@example.com", "Ann+shop@example.com", false},
		{"ann@bücher.example", "ann@xn--bcher-kva.example", false},
		{"jörg@bücher.example", "jörg@xn--bcher-kva.example", true},
	}
	sender, server := smtpPair(t)
	for _, test := range tests {
		send(t, sender, message(test.to))
		got := server.Next(t, test.to)
		if got.To != test.envelope || got.UTF8 != test.utf8 || !strings.Contains(got.Header.Get("To"), test.envelope) {
			t.Errorf("%s: got envelope %s, header %s and SMTPUTF8 %t; want %s and %t",
				test.to, got.To, got.Header.Get("To"), got.UTF8, test.envelope, test.utf8)
		}
	}
}

func TestInvalidMessagesAreRefused(t *testing.T) {
	tests := []struct {
		name   string
		change func(*mail.Message)
		want   outcome
	}{
		{
			"a line break in the recipient", func(m *mail.Message) { m.To.Email = "a@example.com\r\nDATA" },
			outcome{step: "recipient", permanent: true},
		},
		{
			"a recipient that needs SMTPUTF8", func(m *mail.Message) { m.To.Email = "jörg@example.com" },
			outcome{step: "recipient", permanent: true},
		},
		{
			"a sender that needs SMTPUTF8", func(m *mail.Message) { m.From.Email = "büro@example.com" },
			outcome{step: "sender", hint: "mail.from"},
		},
		{"no sender", func(m *mail.Message) { m.From.Email = "" }, outcome{step: "sender", hint: "mail.from"}},
		{
			"a broken reply address", func(m *mail.Message) { m.ReplyTo.Email = "help" },
			outcome{step: "sender", hint: "mail.reply_to"},
		},
		{
			"an ID that is not a word", func(m *mail.Message) { m.ID = "a>\r\nb" },
			outcome{step: "message", permanent: true},
		},
	}
	sender, server := smtpPair(t, smtptest.Options{NoSMTPUTF8: true})
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			m := message(ann)
			test.change(&m)
			_, err := sender.Send(t.Context(), m)
			test.want.check(t, err)
		})
	}
	if server.Count() != 0 {
		t.Errorf("got %d mails, want none", server.Count())
	}
}
