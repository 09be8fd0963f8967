package outbound

import (
	"strings"
	"unicode"
)

// maxQuoted is how many characters of another server's text may reach a log.
const maxQuoted = 400

// Quote turns a server's reply into one short line for a log or an error. It
// hides the given secrets, because servers often repeat the input that they refuse.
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
