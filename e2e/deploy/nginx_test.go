package deploy

import (
	"html"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestResetThroughNginxLeavesNoTokenInItsLogs(t *testing.T) {
	s := newSite(t)
	v := s.visitorAt("127.0.0.1")
	if _, page := v.expect(http.StatusOK, "/?page=2", nil); page != "the existing site" {
		t.Errorf("got the home page %q, want the existing site", page)
	}
	v.expect(http.StatusMovedPermanently, "/auth", nil)
	v.expect(http.StatusOK, "/auth/forgot-password", url.Values{"email": {ann}})
	mail := s.smtp.Next(t, ann)
	token := mail.Token()
	link := "/auth/reset-password?token=" + token
	if mail.Link() != s.url+link {
		t.Fatalf("got the link %s, want %s", mail.Link(), s.url+link)
	}
	open := func(status int) string {
		header, page := v.expect(status, link, nil)
		if policy := header.Values("Referrer-Policy"); !slices.Equal(policy, []string{"strict-origin"}) {
			t.Errorf("with status %d: got Referrer-Policy %q, want only strict-origin", status, policy)
		}
		return page
	}

	// nginx refuses an oversized header before it picks a location, and still logs the request.
	oversized := s.visitorAt("127.0.0.1")
	oversized.header.Set("Cookie", "big="+strings.Repeat("x", 9000))
	oversized.expect(http.StatusBadRequest, link, nil)

	// Send the token in every other way that could put it in a log.
	page := open(http.StatusOK)
	v.header.Set("Referer", mail.Link()) // as from a browser that ignores the policy
	v.expect(http.StatusOK, attribute(t, page, `href="([^"]+\.css[^"]*)"`), nil)
	v.expect(http.StatusOK, "/", nil)
	v.expect(http.StatusOK, "/auth/api/auth/reset-password/validate?token="+token, nil)
	v.expect(http.StatusSeeOther, "/auth/password-reset/"+token, nil)
	v.expect(http.StatusSeeOther, "/auth/password-reset/"+strings.ToUpper(token), nil)
	v.expect(http.StatusNotFound, "/auth/reset-password%3Ftoken%3D"+token, nil)
	done, _ := v.expect(http.StatusSeeOther, attribute(t, page, `action="([^"]+)"`),
		url.Values{"token": {token}, "password": {newPassword}, "password_confirmation": {newPassword}})
	if target := done.Get("Location"); !strings.HasSuffix(target, "/auth/login?reset=done") {
		t.Errorf("got a redirect to %s, want /auth/login?reset=done", target)
	}
	v.expect(http.StatusUnauthorized, "/auth/api/auth/login", url.Values{"email": {ann}, "password": {oldPassword}})
	v.expect(http.StatusOK, "/auth/api/auth/login", url.Values{"email": {ann}, "password": {newPassword}})

	// With sparekey down, nginx answers and logs by itself.
	s.node.Stop()
	open(http.StatusServiceUnavailable)
	v.expect(http.StatusServiceUnavailable, "/auth/password-reset/"+token, url.Values{"password": {newPassword}})

	// nginx logs a request only after it has answered, and drops the line if it is stopped first.
	testenv.Eventually(t, "nginx to log the last request", func() bool {
		text, _ := os.ReadFile(filepath.Join(s.dir, "access.log")) // finalLogs reports an error
		return strings.Contains(string(text), `"POST /auth/password-reset/`)
	})
	access, errorLog := s.finalLogs()
	logs := strings.ToLower(access + errorLog)
	if strings.Contains(logs, token[:16]) || strings.Contains(logs, token[48:]) {
		t.Errorf("the token is in the logs:\n%s", logs)
	}
	for _, line := range []string{
		`"GET /?page=2 HTTP/1.1" 200`,
		`"GET /auth/reset-password[hidden] HTTP/1.1" 200`,
		`"GET /auth/reset-password[hidden] HTTP/1.1" 400`,
		`"POST /auth/password-reset/[hidden] HTTP/1.1" 503`,
	} {
		if !strings.Contains(access, line) {
			t.Errorf("want %s in the access log, got:\n%s", line, access)
		}
	}
}

// attribute returns the first group of a pattern in a page, unescaped.
func attribute(t *testing.T, page, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page)
	if match == nil {
		t.Fatalf("want a match for %s, got:\n%s", pattern, page)
	}
	return html.UnescapeString(match[1])
}

func TestLimitsFollowTheClientBehindNginx(t *testing.T) {
	s := newSite(t)
	busy, form := s.visitorAt("127.0.0.2"), url.Values{"email": {"nobody@example.com"}}
	// The sixth request is refused although each claims to come from another address.
	for i, status := range append(slices.Repeat([]int{http.StatusOK}, 5), http.StatusTooManyRequests) {
		busy.header.Set("X-Forwarded-For", "192.0.2."+strconv.Itoa(i+1))
		busy.expect(status, "/auth/forgot-password", form)
	}
	s.visitorAt("127.0.0.3").expect(http.StatusOK, "/auth/forgot-password", form)
}

func TestForwardAuthRequiresASession(t *testing.T) {
	s := newSite(t)
	v := s.visitorAt("127.0.0.1")
	v.header.Set("Remote-User", "forged")
	v.header.Set("Remote-Email", "forged@example.com")
	v.header.Set("Remote_User", "forged")
	v.header.Set("Remote_Email", "forged@example.com")
	const private = "/private/report?year=2026"

	refused, _ := v.expect(http.StatusSeeOther, private, nil)
	_, page := v.expect(http.StatusOK, refused.Get("Location"), nil)
	signedIn, _ := v.expect(http.StatusSeeOther, attribute(t, page, `action="([^"]+)"`), url.Values{
		"email":    {ann},
		"password": {oldPassword},
		"next":     {attribute(t, page, `name="next" value="([^"]+)"`)},
	})
	if target := signedIn.Get("Location"); target != private {
		t.Errorf("signing in: got a redirect to %s, want %s", target, private)
	}
	session, _ := v.expect(http.StatusOK, "/auth/api/auth/session", nil)
	want := "user=[" + session.Get("Remote-User") + "] email=[" + ann + "] body=note=hello"
	if _, seen := v.expect(http.StatusOK, private, url.Values{"note": {"hello"}}); seen != want {
		t.Errorf("the application saw %q, want %q", seen, want)
	}
	v.expect(http.StatusNotFound, "/_sparekey_session", nil)

	s.node.Run("", "user", "disable", ann)
	v.expect(http.StatusSeeOther, private, nil)
	s.node.Stop()
	v.expect(http.StatusInternalServerError, private, nil)
}

func TestSiteRulesDoNotGetAroundForwardAuth(t *testing.T) {
	s := newSite(t)
	s.visitorAt("127.0.0.1").expect(http.StatusOK, "/public.pdf", nil)
	for _, name := range []string{"Remote-User", "Remote-Email", "Remote_User"} {
		v := s.visitorAt("127.0.0.1")
		v.header.Set(name, "0") // nginx takes this value for false
		for _, path := range []string{"/private/report.pdf", "/%70rivate/report.pdf", "/auth/../private/report.pdf"} {
			v.expect(http.StatusSeeOther, path, nil)
		}
		// The site's own rule leads these to the same application.
		for _, path := range []string{"/public.pdf", "/PRIVATE/report.pdf", "/private/../report.pdf"} {
			v.expect(http.StatusBadRequest, path, nil)
		}
	}
}
