package outbound

import (
	"net/mail"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/email/address"
)

// maxName keeps a display name well inside SMTP's longest line.
const maxName = 200

// Mailbox returns an address as it travels: the domain in punycode, the part
// before it untouched, and the name on one line.
func Mailbox(name, email string) (*mail.Address, error) {
	parsed, err := address.Parse(email)
	if err != nil {
		return nil, err
	}
	local, _, _ := strings.Cut(parsed.Text, "@")
	_, domain, _ := strings.Cut(parsed.Key, "@")
	return &mail.Address{Name: OneLine(name, maxName), Address: local + "@" + domain}, nil
}

// Path is the address alone, in the angle brackets of an SMTP command.
func Path(mailbox *mail.Address) string { return (&mail.Address{Address: mailbox.Address}).String() }

func IsASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}
