// Package mailer turns the mail settings into a sender, and checks them for
// the doctor command.
package mailer

import (
	"errors"
	"log/slog"
	"net/url"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/mail"
)

// New returns the sender that mail.url names, and makes no connection. A
// sender that holds connections is an [io.Closer].
func New(settings config.Mail, logger *slog.Logger) (mail.Sender, error) {
	switch scheme(settings) {
	case "smtp", "smtps":
		return orNil(mail.NewSMTP(mail.SMTPConfig{URL: settings.URL, Username: settings.Username, Password: settings.Password}))
	case "resend":
		endpoint, err := resendEndpoint(settings.URL)
		if err != nil {
			return nil, err
		}
		return orNil(mail.NewResend(mail.ResendConfig{APIKey: settings.APIKey, Endpoint: endpoint}))
	case "log":
		return mail.NewLog(logger), nil
	}
	return nil, errors.New("mail.url names no known sender: write smtp://HOST:587, smtps://HOST:465, resend:// or log:, with credentials in their own settings")
}

// orNil keeps a nil pointer from becoming a sender that is not nil.
func orNil(sender mail.Sender, err error) (mail.Sender, error) {
	if err != nil {
		return nil, err
	}
	return sender, nil
}

func scheme(settings config.Mail) string {
	name, _, found := strings.Cut(settings.URL, ":")
	if !found {
		return ""
	}
	return strings.ToLower(name)
}

func resendEndpoint(rawURL string) (string, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.User != nil || u.Host != "" || u.Opaque != "" || len(u.Path) > 1 {
		return "", errors.New("mail.url takes nothing after resend:// but ?endpoint=URL: the key belongs in mail.api_key")
	}
	options, err := url.ParseQuery(u.RawQuery)
	endpoint := options.Get("endpoint")
	if endpoint != "" {
		options.Del("endpoint")
	}
	if err != nil || len(options) > 0 {
		return "", errors.New("mail.url has only one option with resend://, endpoint=URL: the key belongs in mail.api_key")
	}
	return endpoint, nil
}
