package public_test

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/limit"
)

func TestCrossOriginFormsAreRefused(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) { c.PublicURL, c.Mail.URL = "http://nas.lan:8080", "log:" })
	for _, tt := range []struct {
		headers []string
		status  int
	}{
		{[]string{"Origin", "null", "Sec-Fetch-Site", "same-origin"}, 200},
		{[]string{"Origin", "http://nas.lan:8080", "Host", "nas.lan:8080"}, 200},
		{[]string{"Origin", "http://nas.lan:8080", "Host", "upstream:23710"}, 200},
		{[]string{"Origin", "https://evil.example"}, 403},
		{[]string{"Origin", "null"}, 403},
		{[]string{"Origin", "http://other.nas.lan", "Sec-Fetch-Site", "same-site"}, 403},
	} {
		s.with(tt.headers...).postForm("/forgot-password", fields{"email": ann}).is(tt.status)
	}
	fromWebmail := s.with("Origin", "https://mail.example", "Sec-Fetch-Site", "cross-site")
	fromWebmail.get("/forgot-password").is(200)
	fromWebmail.post("/api/auth/logout", nil).isProblem(403, "CROSS-ORIGIN")
}

func TestOnlyListedOriginsMayCallTheAPI(t *testing.T) {
	t.Parallel()
	const app, allow = "https://app.example.com", "Access-Control-Allow-Origin"
	s := start(t, func(c *config.Settings) { c.CORSOrigins = []string{app} })
	for origin, want := range map[string]string{app: app, app + ".evil.example": ""} {
		s.with("Origin", origin, "Access-Control-Request-Method", "POST").
			send(http.MethodOptions, "/api/auth/reset-password", "", "").is(204).hasHeader(allow, want)
		s.with("Origin", origin).get("/api/auth/session").is(401).hasHeader(allow, want).hasHeader("Vary", "Origin")
	}
	listed := s.with("Origin", app, "Sec-Fetch-Site", "cross-site")
	listed.post("/api/auth/forgot-password", fields{"email": ann}).is(200).hasHeader(allow, app)
	listed.get("/login").is(200).hasHeader(allow, "")
}

func TestResetPageHasSecurityHeaders(t *testing.T) {
	t.Parallel()
	s := start(t)
	page := s.get(s.askForLink()).hasHeader("Cache-Control", "no-store").hasHeader("Referrer-Policy", "strict-origin").
		hasHeader("X-Content-Type-Options", "nosniff")
	csp := page.header.Get("Content-Security-Policy")
	for _, want := range []string{"default-src 'none'", "frame-ancestors 'none'"} {
		if !strings.Contains(csp, want) {
			t.Errorf("got the policy %q, want it to contain %q", csp, want)
		}
	}
	if strings.Contains(csp, "unsafe") {
		t.Errorf("got the policy %q, want no unsafe source", csp)
	}
}

func TestRateLimitCountsClientBehindProxy(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) {
		c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
		c.Limits.RequestPerIP = limit.Rules{{Count: 1, Window: 10 * time.Minute}}
	})
	ask := func(peer, forwardedFor string) *reply {
		b := s.with("X-Forwarded-For", forwardedFor)
		b.peer = peer + ":4711"
		return b.postForm("/forgot-password", fields{"email": "eve@example.com"})
	}
	for i := range 20 {
		ask("10.0.0.1", fmt.Sprint("198.51.100.", i)).is(200)
	}
	ask("10.0.0.1", "203.0.113.9, 198.51.100.3").is(429, "Wait 10 minutes", `value="eve@example.com"`)
	ask("192.0.2.1", "203.0.113.1").is(200)
	ask("192.0.2.1", "203.0.113.2").is(429)
	ask("10.0.0.1", "2001:db8::1").is(200)
	ask("10.0.0.1", "2001:db8::2").is(429)
	s.post("/password-reset", fields{"email": ann}).isProblem(429, "RATE-LIMITED")
}

func TestLimitedClientLearnsNothingAboutLink(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) { c.Limits.AttemptPerIP = limit.Rules{{Count: 1, Window: time.Minute}} })
	link := s.askForLink()
	form := s.get(link).is(200).
		choosePassword(newPassword).is(429, "too many tries", `autocomplete="username" value="ann@example.com"`)
	s.get(link).is(429, `href="?token=`+tokenIn(link))
	limited := s.postForm("/reset-password", fields{"token": tokenIn(link), "password": newPassword}).is(429)
	if strings.Contains(limited.body, ann) {
		t.Errorf("got this page, want one that does not name the link's account:\n%s", limited.body)
	}
	s.advance(time.Minute)
	form.choosePassword(newPassword).is(303)
}
