package mail_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/sparekey/sparekey/mail"
)

func TestSettingErrorWording(t *testing.T) {
	for url, want := range map[string]string{
		"smtp://": "mail.url is not the address of a mail server: write smtp://HOST:587 or smtps://HOST:465",
		"smtp://localhost?tls=off": "mail.url: the option tls takes none or required; " +
			"for TLS from the first byte, use smtps://",
		"smtp://localhost?connections=0": "mail.url: the option connections takes a number from 1 to 100",
	} {
		_, err := mail.NewSMTP(mail.SMTPConfig{URL: url})
		if err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", url, err, want)
		}
	}
}

func TestMissingCAFileKeepsItsCause(t *testing.T) {
	_, err := mail.NewSMTP(mail.SMTPConfig{URL: "smtp://localhost?ca=" + filepath.Join(t.TempDir(), "missing.pem")})
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want an error that wraps fs.ErrNotExist", err)
	}
}
