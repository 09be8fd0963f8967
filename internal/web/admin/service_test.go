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

func start(t *testing.T, options ...apptest.Option) *service {
	return listen(t, apptest.Start(t, append(options, withStaff)...), adminToken)
}

func idle(t *testing.T, options ...apptest.Option) *service {
	return listen(t, apptest.Idle(t, append(options, withStaff)...), adminToken)
}

func withStaff(o *app.Options) {
	o.Settings.Realms = map[string]config.Realm{"staff": o.Settings.Realm}
}

func listen(t *testing.T, running *apptest.Service, token string) *service {
	s := &service{Service: running, t: t}
	handler, err := admin.New(s.App, token)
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

// refusing fails the mail to one address for now, with a server's reply.
type refusing struct {
	mail.Sender
	to, reply string
}

func (r refusing) Send(ctx context.Context, m mail.Message) (string, error) {
	if m.To.Email == r.to {
		return "", &mail.Error{Step: "recipient", Err: errors.New(r.reply), RetryAfter: time.Hour}
	}
	return r.Sender.Send(ctx, m)
}

func refuseMail(to, reply string) apptest.Option {
	return func(o *app.Options) { o.Sender = refusing{o.Sender, to, reply} }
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
	return reply{s.t, response.StatusCode, response.Header, string(text)}
}

func (s *service) get(path string, headers ...string) reply {
	s.t.Helper()
	return s.send(http.MethodGet, s.adminURL+path, "", append(bearer(adminToken), headers...)...)
}

func (s *service) post(path, body string, headers ...string) reply {
	s.t.Helper()
	return s.send(http.MethodPost, s.adminURL+path, body, append(bearer(adminToken), headers...)...)
}

func bearer(token string) []string { return []string{"Authorization", "Bearer " + token} }

func (s *service) ask(email string, headers ...string) {
	s.t.Helper()
	s.send(http.MethodPost, s.URL+"/api/auth/forgot-password", `{"email":"`+email+`"}`, headers...).is(200)
}

func (s *service) useLink(link string) reply {
	s.t.Helper()
	return s.send(http.MethodPost, s.URL+"/api/auth/reset-password",
		`{"token":"`+apptest.Token(mail.Message{Link: link})+`","password":"`+apptest.NewPassword+`"}`)
}

func (r reply) is(status int, texts ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("status %d, want %d: %s", r.status, status, r.body)
	}
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.t.Errorf("%q is not in %s", text, r.body)
		}
	}
	return r
}

func (r reply) lacks(texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.body, text) {
			r.t.Errorf("%q is in %s", text, r.body)
		}
	}
}

func (r reply) refuses(status int, code string) reply {
	r.t.Helper()
	if got := r.header.Get("Content-Type"); got != "application/problem+json" {
		r.t.Errorf("a refusal has the type %q", got)
	}
	return r.is(status, `"code":"`+code+`"`)
}

func (r reply) link() string {
	r.t.Helper()
	var handed struct{ Links []struct{ URL string } }
	if err := json.Unmarshal([]byte(r.is(200, `"expires_at"`, `"account_id"`).body), &handed); err != nil || len(handed.Links) != 1 {
		r.t.Fatalf("want one link, got %s (%v)", r.body, err)
	}
	return handed.Links[0].URL
}
