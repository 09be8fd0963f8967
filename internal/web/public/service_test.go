package public_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/mail"
)

const (
	ann         = "ann@example.com"
	oldPassword = apptest.OldPassword
	newPassword = apptest.NewPassword
)

var noSuchToken = strings.Repeat("5", 64)

// service is a real service with Ann's account, and a browser on it.
type service struct {
	*browser
	*apptest.Service
}

func start(t *testing.T, changes ...func(*config.Settings)) *service {
	t.Helper()
	s := startWith(t, func(o *app.Options) {
		for _, change := range changes {
			change(&o.Settings)
		}
	})
	s.AddUser(t, ann)
	return s
}

func startWith(t *testing.T, options ...apptest.Option) *service {
	t.Helper()
	running := apptest.Start(t, options...)
	return &service{newBrowser(t, running.Handler), running}
}

func underPrefix(c *config.Settings) { c.PublicURL, c.Mail.URL = "https://example.com/auth", "log:" }

func (s *service) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *service) disable(email string) { s.must(s.Main.Users.SetDisabled(s.t.Context(), email, true)) }

func (s *service) advance(d time.Duration) { s.Clock.Advance(d) }

// nextMail skips notices.
func (s *service) nextMail() mail.Message {
	s.t.Helper()
	for {
		if m := s.Mailbox.Next(s.t, ann); m.Link != "" {
			return m
		}
	}
}

func (s *service) nextLink() string { return s.nextMail().Link }

func (s *service) askForLink() string {
	s.t.Helper()
	s.post("/api/auth/forgot-password", fields{"email": ann}).is(200)
	return s.nextLink()
}

func (s *service) login(password string) *reply {
	s.t.Helper()
	return s.post("/api/auth/login", fields{"email": ann, "password": password})
}

func tokenIn(link string) string { return apptest.Token(mail.Message{Link: link}) }

// hostAccounts belong to an application with a sign-in of its own.
type hostAccounts struct{ account.Source }

func (hostAccounts) StartSession(w http.ResponseWriter, _ *http.Request, id string) error {
	http.SetCookie(w, &http.Cookie{Name: "host", Value: id})
	return nil
}

func TestAnotherApplicationsAccountsUseItsSignInAndNotOurs(t *testing.T) {
	t.Parallel()
	host := apptest.Idle(t)
	acct := host.AddUser(t, ann)
	s := startWith(t, apptest.WithSource(hostAccounts{host.Main.Users}), func(o *app.Options) { o.Settings.AutoLogin = true })
	for _, path := range []string{"/login", "/account", "/api/auth/session", "/.well-known/change-password"} {
		s.get(path).is(404)
	}
	if strings.Contains(s.get("/openapi.json").is(200).body, "/api/auth/login") {
		t.Error("the description has a route that is not served")
	}
	s.get(s.askForLink()).choose(newPassword).leadsTo("https://app.example.com/login?reset=done")
	if s.cookies["host"] != acct.ID {
		t.Errorf("the cookies are %v", s.cookies)
	}
}
