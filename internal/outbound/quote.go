// Package outbound holds what calls to other servers share: the HTTP client,
// how a failed send is described, and how a server's words get into a log.
package outbound

import (
	"strings"
	"time"
	"unicode"
)

// maxQuoted bounds, in characters, what another server can put in a log.
const maxQuoted = 400

// Failure has the fields of the public mail.Error, and converts to it.
type Failure struct {
	Step       string
	Hint       string
	Permanent  bool
	MaybeSent  bool
	RetryAfter time.Duration
	Err        error
}

// Quote makes a server's reply fit for a log. Servers repeat what they refuse,
// so the given secrets are taken out.
func Quote(reply string, secrets ...string) string {
	for _, secret := range secrets {
		if secret != "" {
			reply = strings.ReplaceAll(reply, secret, "[hidden]")
		}
	}
	return OneLine(reply, maxQuoted)
}

// OneLine turns each run of spaces and control characters into one space, and
// keeps at most limit characters.
func OneLine(text string, limit int) string {
	words := strings.FieldsFunc(text, func(r rune) bool {
		return r == ' ' || unicode.IsControl(r) || unicode.In(r, unicode.Zl, unicode.Zp)
	})
	line := []rune(strings.Join(words, " "))
	if len(line) > limit {
		line = append(line[:limit-1], '…')
	}
	return string(line)
}
