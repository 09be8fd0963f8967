package admin_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/testing/apptest"
)

func TestTraceLostMailAndHandOverLink(t *testing.T) {
	t.Parallel()
	const id = "4ef9a417-02e9-4d39-ad75-9611e0fcc33c"
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"id":"`+id+`"}`)
	}))
	t.Cleanup(provider.Close)
	s := start(t, func(o *app.Options) {
		o.Sender = nil
		o.Settings.Mail.URL = "resend://?endpoint=" + provider.URL
		o.Settings.Mail.APIKey = "re_test"
		o.Settings.Mail.From = "accounts@example.com"
	})
	s.AddUser(t, ann)
	s.ask(ann)
	s.awaitSend(audit.Sent)
	s.post("/api/trace", aboutAnn).is(200, id, "has not been opened", "sparekey link")

	link := s.post("/api/link", aboutAnn).link()
	s.useLink(link).is(200)
	s.send(http.MethodPost, s.URL+"/api/auth/login", `{"email":"`+ann+`","password":"`+apptest.NewPassword+`"}`).is(200)
	_, secret, _ := strings.Cut(link, "token=")
	s.post("/api/trace", aboutAnn).is(200, "An operator made link", "The password is set").lacks(secret)
	if strings.Contains(s.Logs.String(), secret) {
		t.Errorf("got this log, want one without the link:\n%s", s.Logs.String())
	}
}

func TestInvitationIsSentAgainRevokedOrUsed(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.post("/api/invite", `{"email":"`+bob+`","name":"Bob Builder"}`).is(202, `"account_created":true`)
	if first := s.Mailbox.Next(t, bob); !strings.Contains(first.Text, "Bob Builder") {
		t.Errorf("got this mail, want it to greet Bob Builder:\n%s", first.Text)
	}
	s.post("/api/invite", aboutBob).is(202, `"account_created":false`)
	second := s.Mailbox.Next(t, bob)
	s.post("/api/invite/revoke", aboutBob).is(204)
	s.useLink(second.Link).is(410)
	s.post("/api/invite/revoke", aboutBob).isProblem(404, "NO-INVITE")

	s.post("/api/invite", aboutAnn).is(202)
	s.useLink(s.Mailbox.Next(t, ann).Link).is(200)
	s.post("/api/invite", aboutAnn).isProblem(409, "ACCOUNT-HAS-PASSWORD")
}

func TestActionsAreAuditedWithTheCallersAddress(t *testing.T) {
	t.Parallel()
	s := idle(t, trustLoopback)
	for _, tt := range []struct{ path, forwardedFor, outcome, ip string }{
		{"/api/invite", "", audit.Invited, "127.0.0.1"},
		{"/api/link", "198.51.100.1, 192.0.2.7", audit.HandedOver, "192.0.2.7"},
		{"/api/invite/revoke", "192.0.2.8, 127.0.0.2", audit.OK, "192.0.2.8"},
	} {
		s.post(tt.path, aboutBob, "User-Agent", "help desk", "X-Forwarded-For", tt.forwardedFor)
		var found bool
		for e, err := range s.Store.Events(t.Context(), store.EventFilter{Address: bob}) {
			s.must(err)
			if e.Outcome == tt.outcome && e.IP == tt.ip && e.UserAgent == "help desk" {
				found = true
			}
		}
		if !found {
			t.Errorf("%s: got no matching event, want %q from %s", tt.path, tt.outcome, tt.ip)
		}
	}
}

func TestRealmIsTakenFromTheBodyOrTheURL(t *testing.T) {
	t.Parallel()
	s := idle(t)
	const staffBob = `{"email":"` + bob + `","realm":"staff"}`
	s.post("/api/invite", staffBob).is(202)
	s.post("/api/link", aboutBob).isProblem(404, "NO-ACCOUNT")
	s.post("/api/link", staffBob).is(200, "/staff/reset-password")
	s.post("/api/link?realm=staff", aboutBob).is(200, "/staff/reset-password")
	s.post("/api/link?realm=other", staffBob).isProblem(422, "VALIDATION-FAILED")
}

func TestBadCallsSayWhatIsWrong(t *testing.T) {
	t.Parallel()
	s := idle(t)
	s.AddUser(t, ann)
	s.must(s.Main.Users.SetDisabled(t.Context(), ann, true))
	withLongName := `{"email":"` + bob + `","name":"` + strings.Repeat("b", 201) + `"}`
	for _, tt := range []struct {
		path, body string
		status     int
		code, says string
	}{
		{"/api/trace", "", 400, "BAD-REQUEST", "one JSON object"},
		{"/api/trace", "email=" + ann, 400, "BAD-REQUEST", "one JSON object"},
		{"/api/trace", aboutAnn + aboutBob, 400, "BAD-REQUEST", "one JSON object"},
		{"/api/trace", "null", 400, "BAD-REQUEST", "one JSON object"},
		{"/api/trace", `{"email":"` + strings.Repeat("a", 64<<10) + `"}`, 413, "TOO-LARGE", "64 KiB"},
		{"/api/trace", `{}`, 422, "VALIDATION-FAILED", `"errors":{"email":["Give`},
		{"/api/trace", `{"email":7}`, 422, "VALIDATION-FAILED", "email must be a string"},
		{"/api/trace", `{"email":"ann"}`, 422, "VALIDATION-FAILED", "not an email address"},
		{"/api/link", `{"email":"` + ann + `","relm":"staff"}`, 400, "BAD-REQUEST", "relm"},
		{"/api/link", `{"email":"` + ann + `","realm":"stuff"}`, 404, "NO-REALM", "the realms are staff"},
		{"/api/link", aboutAnn, 409, "ACCOUNT-DISABLED", "disabled"},
		{"/api/invite", withLongName, 422, "VALIDATION-FAILED", `"errors":{"name"`},
		{"/api/links", aboutAnn, 404, "NOT-FOUND", "no such route"},
	} {
		s.post(tt.path, tt.body).isProblem(tt.status, tt.code).is(tt.status, tt.says)
	}
	if allow := s.get("/api/link").isProblem(405, "METHOD-NOT-ALLOWED").header.Get("Allow"); allow != "POST" {
		t.Errorf("got Allow: %s, want POST", allow)
	}
}
