// Package browser tests the pages in Chromium, over real HTTP and SMTP.
//
// A site is a running service with one account, Ann's. A server is a plain web
// server, which stands in front of the site or plays another website. Previews are
// the sample pages that sparekey renders for theme authors, one for each state.
package browser

import (
	"cmp"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	ann         = "ann@example.com"
	oldPassword = apptest.OldPassword
	newPassword = apptest.NewPassword
)

func TestMain(m *testing.M) {
	defer browsertest.Close()
	m.Run()
}

// server is a web server that remembers what browsers sent it.
type server struct {
	port string

	mu       sync.Mutex
	handler  http.Handler
	requests []*http.Request
}

func listen(t *testing.T) *server {
	s := &server{handler: http.NotFoundHandler()}
	running := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r.Clone(t.Context()))
		handler := s.handler
		s.mu.Unlock()
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(running.Close)
	_, s.port, _ = net.SplitHostPort(running.Listener.Addr().String())
	return s
}

func (s *server) serve(handler http.Handler) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handler = handler
}

func (s *server) servePage(html string) {
	s.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!DOCTYPE html>"+html)
	}))
}

// origin returns the server's origin under a host: localhost, 127.0.0.1 or a name under .test.
func (s *server) origin(host string) string { return "http://" + host + ":" + s.port }

// seen returns the requests whose method and path begin with a prefix such as "POST /login".
func (s *server) seen(prefix string) []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(r *http.Request) bool {
		return !strings.HasPrefix(r.Method+" "+r.URL.Path, prefix)
	})
}

// site is a service with Ann's account, and her mail server.
type site struct {
	*apptest.Service
	t     *testing.T
	front *server // what the browser talks to
	base  string  // public_url
	smtp  *smtptest.Server
}

// setup says how a site differs from the default.
type setup struct {
	host     string // of public_url; localhost by default
	prefix   string // the path of public_url
	settings func(*config.Settings)
}

func start(t *testing.T, with setup) *site {
	t.Helper()
	s := &site{t: t, front: listen(t), smtp: smtptest.Start(t)}
	s.base = s.front.origin(cmp.Or(with.host, "localhost")) + with.prefix
	s.Service = apptest.Start(t, func(o *app.Options) {
		o.Sender = nil
		o.Settings.PublicURL = s.base
		o.Settings.Mail.URL = s.smtp.URL()
		o.Settings.Mail.From = "accounts@example.com"
		if with.settings != nil {
			with.settings(&o.Settings)
		}
	})
	s.front.serve(s.Handler)
	s.AddUser(t, ann)
	return s
}

// nextMail returns Ann's next mail that has a link, skipping notices.
func (s *site) nextMail() smtptest.Message {
	s.t.Helper()
	for {
		if m := s.smtp.Next(s.t, ann); m.Link() != "" {
			return m
		}
	}
}

// requestMail requests a link without a browser, and returns its mail.
func (s *site) requestMail() smtptest.Message {
	s.t.Helper()
	if err := s.Main.Flow.Request(s.t.Context(), ann, visitor.Client{}); err != nil {
		s.t.Fatal(err)
	}
	return s.nextMail()
}

// requestInBrowser requests a link as a person would, starting at the sign-in page.
func (s *site) requestInBrowser(page *browsertest.Page) smtptest.Message {
	s.t.Helper()
	page.Open(s.base + "/login")
	page.Follow("Forgot your password?")
	page.Fill("Email address", ann)
	page.Follow("Send me a link")
	page.Shows("Check your email")
	return s.nextMail()
}

// wholeFlow leads from a forgotten password to the account page.
func (s *site) wholeFlow(page *browsertest.Page) smtptest.Message {
	s.t.Helper()
	m := s.requestInBrowser(page)
	page.Open(m.Link())
	s.finishReset(page)
	signIn(page, newPassword)
	page.Shows("You are signed in as " + ann)
	equal(s.t, "address", page.URL(), s.base+"/account")
	return m
}

// finish sets newPassword on the form that is open.
func (s *site) finishReset(page *browsertest.Page) {
	s.t.Helper()
	submitPassword(page, newPassword)
	s.checkDone(page)
}

func (s *site) checkDone(page *browsertest.Page) {
	s.t.Helper()
	page.Shows("Your password is set")
	equal(s.t, "address", page.URL(), s.base+"/login?reset=done")
}

// checkPassword checks that Ann can sign in with this password.
func (s *site) checkPassword(password string) {
	s.t.Helper()
	if _, err := s.Main.SignIn.Login(s.t.Context(), ann, password, mfa.Factor{}, visitor.Client{}); err != nil {
		s.t.Errorf("%q does not sign in: %v", password, err)
	}
}

func fillPassword(page *browsertest.Page, password string) {
	page.Fill("New password", password)
	page.Fill("Repeat the new password", password)
}

// submitPassword sends the form for a new password, and returns the answer's status.
func submitPassword(page *browsertest.Page, password string) int {
	fillPassword(page, password)
	return page.Follow("Set password")
}

func signIn(page *browsertest.Page, password string) int {
	page.Fill("Email address", ann)
	page.Fill("Password", password)
	return page.Follow("Sign in")
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

// find returns the first match of a pattern, which must be there.
func find(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindString(text)
	if match == "" {
		t.Fatalf("want a match for %s, got:\n%s", pattern, text)
	}
	return match
}

func withAndWithoutScript(t *testing.T, test func(*testing.T, *browsertest.Page)) {
	t.Parallel()
	for name, noScript := range map[string]bool{"with JavaScript": false, "without JavaScript": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, browsertest.New(t, browsertest.Options{NoScript: noScript}))
		})
	}
}
