package mailer

import (
	"fmt"
	netmail "net/mail"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/mail"
)

const addressHint = "write help@example.com or Example <help@example.com>"

// ParseAddress reads an address as an operator types it, such as mail.from. Unlike
// in a mail header, a name never needs quotes. The error names no setting, because
// only the caller knows where the text came from.
func ParseAddress(text string) (mail.Address, error) {
	text = strings.TrimSpace(text)
	var name string
	if open := strings.LastIndexByte(text, '<'); open >= 0 {
		name = strings.TrimSpace(text[:open])
	}
	parsed, err := address.Parse(text)
	if err != nil || !isDisplayName(name) {
		return mail.Address{}, fmt.Errorf("%s: %s", notOneAddress(text), addressHint)
	}
	return mail.Address{Name: decodeName(name), Email: parsed.Text}, nil
}

func notOneAddress(text string) string {
	return fmt.Sprintf("%q is not one mail address", strings.TrimSpace(text))
}

// isDisplayName reports whether the text before "<" is a name, and not the start of
// a list of addresses or a second line.
func isDisplayName(name string) bool {
	quoted := strings.HasPrefix(name, `"`)
	isList := !quoted && strings.Contains(name, "@") && strings.ContainsAny(name, ",;>")
	return !isList && !strings.ContainsFunc(name, unicode.IsControl)
}

// decodeName undoes the quoting or MIME encoding of a name that was copied from a
// mail header. Any other name stays as it is.
func decodeName(name string) string {
	quoted := strings.HasPrefix(name, `"`) && strings.HasSuffix(name, `"`)
	encoded := strings.HasPrefix(name, "=?")
	if !quoted && !encoded {
		return name
	}
	header, err := netmail.ParseAddress(name + " <a@example.com>")
	if err != nil {
		return name
	}
	return header.Name
}
