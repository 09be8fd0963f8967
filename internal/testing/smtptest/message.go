package smtptest

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net/mail"
	"regexp"
	"strings"
	"sync"
	"time"
)

var tokenPattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`[0-9a-f]{64}`) })

// Message is a received mail.
type Message struct {
	From, To string // of the envelope
	Arrived  time.Time
	Raw      []byte
	Header   mail.Header
	// Subject, Text and HTML are decoded, and their lines end in "\n".
	Subject, Text, HTML string

	// How the mail came: over TLS or not, after which AUTH mechanism, with
	// SMTPUTF8 or not, and from a client of what name.
	TLS  bool
	Auth string
	UTF8 bool
	Helo string
}

// Link is the first URL in the text that holds a token, or "".
func (m Message) Link() string {
	for word := range strings.FieldsSeq(m.Text) {
		if strings.Contains(word, ":") && tokenPattern().MatchString(word) {
			return word
		}
	}
	return ""
}

// Token is the token in Link, or "".
func (m Message) Token() string { return tokenPattern().FindString(m.Link()) }

func (m *Message) parse() error {
	parsed, err := mail.ReadMessage(bytes.NewReader(m.Raw))
	if err != nil {
		return err
	}
	m.Header = parsed.Header
	if m.Subject, err = new(mime.WordDecoder).DecodeHeader(m.Header.Get("Subject")); err != nil {
		return err
	}
	return m.parsePart(m.Header, parsed.Body)
}

func (m *Message) parsePart(header mail.Header, body io.Reader) error {
	kind, params, _ := mime.ParseMediaType(header.Get("Content-Type")) // without one, it is text
	if strings.HasPrefix(kind, "multipart/") {
		parts := multipart.NewReader(body, params["boundary"])
		for {
			part, err := parts.NextRawPart()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return err
			}
			if err := m.parsePart(mail.Header(part.Header), part); err != nil {
				return err
			}
		}
	}
	if strings.EqualFold(header.Get("Content-Transfer-Encoding"), "quoted-printable") {
		body = quotedprintable.NewReader(body)
	}
	content, err := io.ReadAll(body)
	text := strings.ReplaceAll(string(content), "\r\n", "\n")
	if kind == "text/html" {
		m.HTML = text
	} else {
		m.Text = text
	}
	return err
}
