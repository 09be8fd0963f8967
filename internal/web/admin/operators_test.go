package admin_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	metricsToken = "a-token-that-only-reads-metrics"
	dayToken     = "the-token-of-the-day-shift"
	nightToken   = "the-token-of-the-night-shift"
)

func withOperators(t *testing.T, options ...apptest.Option) *service {
	return listenWith(t, apptest.Idle(t, options...), config.Admin{
		Token:        adminToken,
		MetricsToken: metricsToken,
		Operators:    config.Operators{"day": dayToken, "night": nightToken},
	})
}

func (s *service) signInWith(token string) *http.Cookie {
	s.t.Helper()
	signedIn := s.send(http.MethodPost, s.adminURL+"/sign-in", "token="+token).is(303)
	cookie, err := http.ParseSetCookie(signedIn.header.Get("Set-Cookie"))
	s.must(err)
	return cookie
}

func TestMetricsTokenOpensOnlyMetrics(t *testing.T) {
	t.Parallel()
	s := withOperators(t)
	s.AddUser(t, ann)
	for _, route := range []string{
		"GET /", "GET /trace", "GET /no-such-page", "GET /metrics/", "GET /metrics/../",
		"POST /trace", "POST /link", "POST /invite", "POST /revoke", "POST /sign-out",
		"POST /api/trace", "POST /api/link", "POST /api/invite", "POST /api/invite/revoke",
	} {
		method, path, _ := strings.Cut(route, " ")
		s.send(method, s.adminURL+path, aboutAnn, bearer(metricsToken)...).is(401, "opens only /metrics")
	}
	signIn := s.send(http.MethodPost, s.adminURL+"/sign-in", "token="+metricsToken).is(401, "opens only /metrics")
	if cookie := signIn.header.Get("Set-Cookie"); cookie != "" {
		t.Errorf("got the cookie %q, want none", cookie)
	}
	for _, token := range []string{metricsToken, dayToken, adminToken} {
		s.get("/metrics", bearer(token)...).is(200, "sparekey_build_info")
	}
}

func TestUnsetTokensLetNobodyIn(t *testing.T) {
	t.Parallel()
	running := apptest.Idle(t)
	for _, settings := range []config.Admin{
		{MetricsToken: metricsToken},
		{Operators: config.Operators{"day": dayToken}},
	} {
		s := listenWith(t, running, settings)
		s.get("/metrics", bearer("")...).is(401)
		s.send(http.MethodPost, s.adminURL+"/sign-in", "token=").is(401)
	}
}

func TestAuditTrailNamesTheOperator(t *testing.T) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) { checkOperatorsAreRecorded(t, withOperators(t)) })
	t.Run("PostgreSQL", func(t *testing.T) {
		database := testenv.Postgres(t)
		checkOperatorsAreRecorded(t, withOperators(t, func(o *app.Options) {
			o.Settings.Database = database
			o.Settings.Secret = "a secret for this test only"
		}))
	})
}

func checkOperatorsAreRecorded(t *testing.T, s *service) {
	s.AddUser(t, ann)
	s.post("/api/link", aboutAnn)
	s.post("/api/invite", aboutBob, bearer(dayToken)...).is(202)
	s.post("/api/invite/revoke", aboutBob, bearer(nightToken)...).is(204)
	link := s.post("/api/link", aboutAnn, bearer(dayToken)...).link()
	s.useLink(link).is(200)
	s.visit(s.signInWith(nightToken), http.MethodPost, "/link").
		is(200, "Signed in as <bdi>night</bdi>", "Done by day.", "Done by night.", "Done by admin.token.")

	var got []string
	for event, err := range s.Store.Events(t.Context(), store.EventFilter{}) {
		s.must(err)
		got = append(got, strings.TrimSpace(event.Kind+" "+event.Outcome+" "+event.Operator))
	}
	want := []string{
		"account added",
		"request handed_over admin.token",
		"account added day", "request invited day",
		"cancel ok night", "account deleted night",
		"request handed_over day",
		"complete ok", // by the owner
		"request handed_over night",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got the events\n%q, want\n%q", got, want)
	}

	logs := s.Logs.String()
	if !strings.Contains(logs, "operator=day") {
		t.Errorf("got this log, want operator=day in it:\n%s", logs)
	}
	for _, token := range []string{adminToken, dayToken, nightToken} {
		if strings.Contains(logs, token) {
			t.Errorf("got this log, want one without %q:\n%s", token, logs)
		}
	}
}

func TestSessionEndsWithItsOperatorsToken(t *testing.T) {
	t.Parallel()
	s := withOperators(t)
	day, night := s.signInWith(dayToken), s.signInWith(nightToken)
	for change, operators := range map[string]config.Operators{
		"removed":               {"night": nightToken},
		"changed":               {"night": nightToken, "day": "another " + dayToken},
		"given to another name": {"night": nightToken, "evening": dayToken},
	} {
		t.Run(change, func(t *testing.T) {
			restarted := listenWith(t, s.Service, config.Admin{Operators: operators})
			restarted.visit(day, http.MethodGet, "/").is(401)
			restarted.visit(night, http.MethodGet, "/").is(200, "<bdi>night</bdi>")
		})
	}
	t.Run("kept for metrics", func(t *testing.T) {
		shared := s.signInWith(adminToken)
		listenWith(t, s.Service, config.Admin{MetricsToken: adminToken}).visit(shared, http.MethodGet, "/").is(401)
	})
}

func TestOnlyTheFirstFewSessionCookiesAreTried(t *testing.T) {
	t.Parallel()
	s := withOperators(t)
	cookie := s.signInWith(dayToken)
	stale, live := cookie.Name+"=stale; ", cookie.Name+"="+cookie.Value
	s.send(http.MethodGet, s.adminURL+"/", "", "Cookie", stale+live).is(200)
	s.send(http.MethodGet, s.adminURL+"/", "", "Cookie", strings.Repeat(stale, 100)+live).is(401)
}

// The name of an operating system's user may hold anything.
func TestOperatorsNameIsShownAsText(t *testing.T) {
	t.Parallel()
	s := withOperators(t)
	s.record(store.Event{At: s.Now(), Kind: "account", Outcome: "added", Address: ann, Operator: "os:<img src=x>"})
	cookie := s.signInWith(dayToken)
	page := s.visit(cookie, http.MethodPost, "/trace").is(303).header.Get("Location")
	s.visit(cookie, http.MethodGet, "/"+page).is(200, "os:&lt;img src=x&gt;").lacks("<img src=x>")
}
