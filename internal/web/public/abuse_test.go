package public_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/apptest"
)

func TestPreflightIsNoPassForForwardAuth(t *testing.T) {
	t.Parallel()
	const app = "https://app.example.com"
	s := start(t, func(c *config.Settings) { c.CORSOrigins = []string{app} })
	preflight := func(path string, headers ...string) *reply {
		return s.with(append(headers, "Access-Control-Request-Method", "GET")...).send(http.MethodOptions, path, "", "")
	}
	preflight("/api/auth/session", "Origin", app).is(204).hasHeader("Access-Control-Allow-Origin", app)
	// Some proxies append the path that the visitor asked for.
	for _, path := range []string{"/api/auth/session", "/api/auth/session/", "/api/auth/session/private/report"} {
		preflight(path).is(401)
		preflight(path, "Origin", "https://other.example").is(401)
		for _, name := range []string{"X-Forwarded-Method", "X-Forwarded-Uri", "X-Original-Method", "X-Original-Uri"} {
			preflight(path, "Origin", app, name, "x").is(401)
		}
	}
}

func TestFloodOf503sIsCountedInTheLog(t *testing.T) {
	t.Parallel()
	s := apptest.Idle(t)
	b := newBrowser(t, s.Handler)
	if err := s.Store.Close(); err != nil {
		t.Fatal(err)
	}
	for range 100 {
		b.post("/api/auth/login", fields{"email": ann, "password": "wrong"}).is(503)
	}
	s.Stop()
	log := s.Logs.String()
	if lines := strings.Count(log, "ERROR"); lines > 10 {
		t.Errorf("got %d ERROR lines for 100 requests, want 10 at most", lines)
	}
	if !strings.Contains(log, "a request could not be served") || !strings.Contains(log, "repeats=") {
		t.Error("got no first line or no count of its repeats, want both")
	}
}
