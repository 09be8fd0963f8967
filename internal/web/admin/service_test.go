package admin_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/web/admin"
	"github.com/sparekey/sparekey/mail"
)

const (
	adminToken = "an-admin-token-for-tests-and-no-other-use"
	ann        = "ann@example.com"
	bob        = "bob@example.com"
	aboutAnn   = `{"email":"` + ann + `"}`
	aboutBob   = `{"email":"` + bob + `"}`
)

func TestMain(m *testing.M) {
	defer browsertest.Close()
	m.Run()
}

// service has a main realm, a staff realm and an admin listener.
type service struct {
	*apptest.Service
	t        *testing.T
	adminURL string
}

// start runs the service with its background work.
func start(t *testing.T, options ...apptest.Option) *service {
	return listen(t, apptest.Start(t, append(options, withStaff)...), adminToken)
}

// idle runs the service without its background work, so nothing is looked up or sent.
func idle(t *testing.T, options ...apptest.Option) *service {
	return listen(t, apptest.Idle(t, append(options, withStaff)...), adminToken)
}

func withStaff(o *app.Options) {
	o.Settings.Realms = map[string]config.Realm{"staff": o.Settings.Realm}
}

// listen adds an admin listener with this token to a service.
func listen(t *testing.T, running *apptest.Service, token string) *service {
	return listenWith(t, running, config.Admin{Token: token})
}

func listenWith(t *testing.T, running *apptest.Service, settings config.Admin) *service {
	s := &service{Service: running, t: t}
	handler, err := admin.New(s.App, settings)
	s.must(err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	s.adminURL = server.URL
	return s
}

func (s *service) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// refusingSender fails the mail to one address temporarily, with a server's reply.
type refusingSender struct {
	mail.Sender
	to, reply string
}

func (r refusingSender) Send(ctx context.Context, m mail.Message) (string, error) {
	if m.To.Email == r.to {
		return "", &mail.Error{Step: "recipient", Err: errors.New(r.reply), RetryAfter: time.Hour}
	}
	return r.Sender.Send(ctx, m)
}

func refuseMail(to, reply string) apptest.Option {
	return func(o *app.Options) { o.Sender = refusingSender{Sender: o.Sender, to: to, reply: reply} }
}

func (s *service) awaitSend(outcome string) {
	s.t.Helper()
	testenv.Eventually(s.t, "a send that is "+outcome, func() bool {
		return s.Trail.Counts()[audit.Label{Kind: audit.Send, Outcome: outcome}] > 0
	})
}

func (s *service) record(events ...store.Event) {
	s.t.Helper()
	s.must(s.Store.Write(s.t.Context(), func(ctx context.Context, tx *store.Tx) (err error) {
		for _, e := range events {
			err = errors.Join(err, tx.AddEvent(ctx, e, 0))
		}
		return err
	}))
}

type reply struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

// send takes headers as pairs of name and value, and follows no redirect.
func (s *service) send(method, url, body string, headers ...string) reply {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body))
	s.must(err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded") // as curl -d does
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	s.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	s.must(err)
	return reply{t: s.t, status: response.StatusCode, header: response.Header, body: string(text)}
}

// get and post call the admin listener with the token.
func (s *service) get(path string, headers ...string) reply {
	s.t.Helper()
	return s.send(http.MethodGet, s.adminURL+path, "", append(bearer(adminToken), headers...)...)
}

func (s *service) post(path, body string, headers ...string) reply {
	s.t.Helper()
	return s.send(http.MethodPost, s.adminURL+path, body, append(bearer(adminToken), headers...)...)
}

func bearer(token string) []string { return []string{"Authorization", "Bearer " + token} }

// ask requests a link on the public listener.
func (s *service) ask(email string, headers ...string) {
	s.t.Helper()
	s.send(http.MethodPost, s.URL+"/api/auth/forgot-password", `{"email":"`+email+`"}`, headers...).is(200)
}

func (s *service) useLink(link string) reply {
	s.t.Helper()
	return s.send(http.MethodPost, s.URL+"/api/auth/reset-password",
		`{"token":"`+apptest.Token(mail.Message{Link: link})+`","password":"`+apptest.NewPassword+`"}`)
}

// is checks the status, and that the body contains each text.
func (r reply) is(status int, texts ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("got status %d, want %d: %s", r.status, status, r.body)
	}
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.t.Errorf("got this body, want it to contain %q:\n%s", text, r.body)
		}
	}
	return r
}

func (r reply) lacks(texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.body, text) {
			r.t.Errorf("got this body, want it without %q:\n%s", text, r.body)
		}
	}
}

func (r reply) isProblem(status int, code string) reply {
	r.t.Helper()
	if got := r.header.Get("Content-Type"); got != "application/problem+json" {
		r.t.Errorf("got the content type %q, want application/problem+json", got)
	}
	return r.is(status, `"code":"`+code+`"`)
}

// link returns the one link in a response from /api/link.
func (r reply) link() string {
	r.t.Helper()
	var handed struct{ Links []struct{ URL string } }
	r.is(200, `"expires_at"`, `"account_id"`)
	if err := json.Unmarshal([]byte(r.body), &handed); err != nil {
		r.t.Fatal(err)
	}
	if len(handed.Links) != 1 {
		r.t.Fatalf("got %s, want one link", r.body)
	}
	return handed.Links[0].URL
}
