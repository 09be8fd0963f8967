package mailer

import (
	"fmt"
	netmail "net/mail"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/mail"
)

// ParseAddress reads mail.from or mail.reply_to. Unlike in a mail header, a
// name needs no quotes, whatever it holds. The caller names the setting.
func ParseAddress(text string) (mail.Address, error) {
	text = strings.TrimSpace(text)
	var name string
	if open := strings.LastIndexByte(text, '<'); open >= 0 {
		name = strings.TrimSpace(text[:open])
	}
	parsed, err := address.Parse(text)
	several := strings.Contains(name, "@") && !strings.HasPrefix(name, `"`) && strings.ContainsAny(name, ",;>")
	if err != nil || several || strings.ContainsFunc(name, unicode.IsControl) {
		return mail.Address{}, fmt.Errorf("%q is not one mail address: write help@example.com or Example <help@example.com>", text)
	}
	if strings.HasPrefix(name, `"`) && strings.HasSuffix(name, `"`) || strings.HasPrefix(name, "=?") {
		if header, err := netmail.ParseAddress(name + " <a@example.com>"); err == nil {
			name = header.Name
		}
	}
	return mail.Address{Name: name, Email: parsed.Text}, nil
}
