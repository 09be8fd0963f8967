package public_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
)

func TestPersonResetsThroughThePagesWithNoCookie(t *testing.T) {
	t.Parallel()
	s := start(t)
	refused := s.get("/forgot-password").
		submit(fields{"email": `"><b>ann`}).is(422, `value="&#34;&gt;&lt;b&gt;ann"`, `aria-invalid="true"`)
	refused.submit(fields{"email": "Ann <ann@example.com>"}).is(200, "If that address belongs to an account", "1 hour")
	link := s.nextLink()

	for _, method := range []string{http.MethodHead, http.MethodGet, http.MethodGet} { // a mail scanner
		s.send(method, link, "", "").is(200).hasHeader("Set-Cookie", "")
	}
	form := s.get(link).is(200, `autocomplete="username" value="ann@example.com"`, `autocomplete="new-password"`)
	form = form.choosePassword("qwertyuiop").is(422, "too common")
	if strings.Contains(form.body, "qwertyuiop") {
		t.Errorf("got this page, want one without the refused password:\n%s", form.body)
	}
	form = form.submit(fields{"password": newPassword, "password_confirmation": "other"}).is(422, "passwords differ")
	form.choosePassword(newPassword).redirectsTo("/login?reset=done").follow().is(200, "Your password is set").
		submit(fields{"email": ann, "password": newPassword}).redirectsTo("/account")
}

func TestDoubleClickResetsOnce(t *testing.T) {
	t.Parallel()
	s := start(t)
	link := s.askForLink()
	form, otherTab := s.get(link), s.get(link)
	var clicks sync.WaitGroup
	var replies [2]*reply
	for i := range replies {
		clicks.Go(func() { replies[i] = form.choosePassword(newPassword) })
	}
	clicks.Wait()
	for _, r := range replies {
		r.redirectsTo("/login?reset=done")
	}
	otherTab.choosePassword(newPassword).is(409, "already been used")
}

func TestUnusableLinkSaysWhy(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		says   string
		status int
		code   string
		spoil  func(s *service, link string) string // returns the link to open
	}{
		{"has expired", 410, "TOKEN-EXPIRED", func(s *service, link string) string {
			s.advance(time.Hour)
			return link
		}},
		{"newer link", 410, "TOKEN-REPLACED", func(s *service, link string) string {
			s.askForLink()
			return link
		}},
		{"no longer valid", 410, "TOKEN-REVOKED", func(s *service, link string) string {
			s.disable(ann)
			return link
		}},
		{"already been used", 409, "TOKEN-ALREADY-USED", func(s *service, link string) string {
			s.get(link).choosePassword(newPassword)
			return link
		}},
		{"looks incomplete", 404, "NOT-FOUND", func(_ *service, link string) string {
			return link[:len(link)-9]
		}},
		{"doesn’t work", 404, "NOT-FOUND", func(*service, string) string {
			return "/reset-password?token=" + noSuchToken
		}},
	} {
		t.Run(tt.says, func(t *testing.T) {
			s := start(t)
			link := tt.spoil(s, s.askForLink())
			page := s.get(link).is(tt.status, tt.says, `href="/forgot-password"`)
			if got := len(page.elements("input")); got > 0 {
				t.Errorf("got %d inputs, want none", got)
			}
			s.get("/api/auth/reset-password/validate?token="+tokenIn(link)).isProblem(tt.status, tt.code)
			s.postForm("/reset-password", fields{"token": tokenIn(link), "password": newPassword}).
				is(tt.status, tt.says)
		})
	}
}

func TestMangledLinkStillWorks(t *testing.T) {
	t.Parallel()
	s := start(t)
	token := tokenIn(s.askForLink())
	for _, mangled := range []string{
		token + ".", token + ")", token + ";", token + "%", token + "&utm_source=mail", strings.ToUpper(token),
		token[:30] + "%20" + token[30:], token[:30] + "%0D%0A" + token[30:],
	} {
		s.get("/reset-password?token="+mangled).is(200, "Choose a new password")
	}
	s.get("/reset-password").is(404, "looks incomplete")
	s.get("/password-reset/" + token + ".").is(303).follow().choosePassword(newPassword).is(303)
}

func TestCancelNeedsTheButton(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.post("/password-reset", fields{"email": ann})
	m := s.nextMail()
	page := s.get(regexp.MustCompile(`http\S+/cancel-reset\S+`).FindString(m.Text)).is(200, "Cancel the link")
	s.get(m.Link).is(200)
	page.submit(nil).is(200, "is cancelled")
	page.submit(nil).is(200, "is cancelled")
	s.get(m.Link).is(410, "was cancelled")

	link := s.askForLink()
	s.post("/api/auth/cancel-reset", fields{"token": tokenIn(link)}).is(200, `"message"`)
	s.get(link).is(410)
	s.post("/cancel-reset", fields{"token": noSuchToken}).isProblem(404, "NOT-FOUND")
	s.login(oldPassword).is(200)
}

func withShortCodes(c *config.Settings) { c.Link.Code = true }

func (s *service) nextCode() (code, link string) {
	m := s.nextMail()
	return regexp.MustCompile(`(?m)^\d{8}$`).FindString(m.Text), m.Link
}

func TestShortCodeStandsInForTheLink(t *testing.T) {
	t.Parallel()
	s := start(t, withShortCodes)
	sent := s.get("/forgot-password").is(200, `href="/reset-password/code"`).submit(fields{"email": ann})
	code, link := s.nextCode()
	sent.submit(fields{"code": ""}).is(404, "code is wrong")
	again := sent.submit(fields{"code": "1234"}).is(404, "code is wrong", `value="ann@example.com"`)
	again.submit(fields{"email": ann, "code": code}).is(200).
		choosePassword("short").is(422).
		choosePassword(newPassword).redirectsTo("/login?reset=done")
	s.get(link).is(409)
}

// A missing password is refused before the short code is checked. Showing the form
// again must not reveal whether the code was right without counting the guess.
func TestRefusedPasswordGivesNoFreeCodeGuess(t *testing.T) {
	t.Parallel()
	s := start(t, withShortCodes)
	s.post("/password-reset", fields{"email": ann})
	code, _ := s.nextCode()
	guess := func(code string) *reply { return s.postForm("/reset-password", fields{"email": ann, "code": code}) }
	for range 5 {
		guess("00000000")
	}
	right, wrong := guess(code), guess("00000000")
	if right.status != wrong.status || len(right.body) != len(wrong.body) {
		t.Errorf("got this for the right code after five guesses, want the same as for a wrong one:\n%s", right.body)
	}
}

func TestResetEndsAtLoginURLWhichThePolicyAllows(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct{ loginURL, want, formAction string }{
		{
			"https://app.example.com/in?a=b%20c#top",
			"https://app.example.com/in?a=b%20c&reset=done#top",
			"'self' https://app.example.com",
		},
		{"/users/sign_in", "/users/sign_in?reset=done", "'self'"},
		{"myapp://login", "myapp://login?reset=done", "'self' myapp:"},
	} {
		s := start(t, func(c *config.Settings) { c.LoginURL = tt.loginURL })
		form := s.get(s.askForLink()).is(200, `href="`+tt.loginURL+`"`)
		csp := form.header.Get("Content-Security-Policy")
		if !strings.HasSuffix(csp, "form-action "+tt.formAction) {
			t.Errorf("got the policy %q, want it to end with form-action %s", csp, tt.formAction)
		}
		form.choosePassword(newPassword).redirectsTo(tt.want)
	}
}

func TestAutoLoginSignsInAfterAReset(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) { c.AutoLogin = true })
	s.get(s.askForLink()).
		choosePassword(newPassword).redirectsTo("/account?reset=done").
		follow().is(200, "you are signed in")

	session := s.post("/api/auth/reset-password", fields{"token": tokenIn(s.askForLink()), "password": oldPassword}).
		field("token")
	newBrowser(t, s.handler).with("Authorization", "Bearer "+session).get("/api/auth/session").is(200, ann)
}

func TestEveryAddressFollowsPublicURLAndNoHeader(t *testing.T) {
	t.Parallel()
	s := start(t, underPrefix)
	b := s.with("Host", "evil.example", "X-Forwarded-Host", "evil.example", "X-Forwarded-Prefix", "/evil")
	for _, prefix := range []string{"/auth", ""} {
		sent := b.get(prefix + "/forgot-password").submit(fields{"email": ann})
		link, _ := url.Parse(s.nextLink())
		if link.Host+link.Path != "example.com/auth/reset-password" {
			t.Fatalf("got the link %s, want one to example.com/auth/reset-password", link)
		}
		form := b.get(prefix + "/reset-password?" + link.RawQuery)
		for _, n := range append(sent.elements("*"), form.elements("*")...) {
			loaded := attribute(n, "href") + attribute(n, "src")
			if target := loaded + attribute(n, "action"); target != "" && !strings.HasPrefix(target, "/auth/") {
				t.Errorf("got a reference to %s, want one below /auth/", target)
			}
			if loaded != "" {
				b.get(loaded).is(200)
			}
		}
		form.choosePassword(newPassword + prefix).redirectsTo("/auth/login?reset=done")
	}
	b.get("/authors/forgot-password").is(404)
}

func TestRealmHasItsOwnRoutesLinksAndCookie(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) {
		staff := c.Realm
		staff.AppName = "Staff Room"
		c.Realms = map[string]config.Realm{"staff": staff}
	})
	_, err := s.Realms()[1].Users.Add(t.Context(), ann, "Ann", oldPassword)
	s.must(err)
	s.post("/api/staff/auth/forgot-password", fields{"email": ann}).is(200)
	link := s.nextLink()
	s.get("/reset-password?token=" + tokenIn(link)).is(404)
	s.get("/staff/password-reset/" + tokenIn(link)).redirectsTo("/staff/reset-password?token=" + tokenIn(link))
	s.get(link).is(200, "Staff Room").choosePassword(newPassword).redirectsTo("/staff/login?reset=done").follow().
		submit(fields{"email": ann, "password": newPassword}).redirectsTo("/staff/account")

	s.get("/api/staff/auth/session").is(200)
	s.get("/api/auth/session").is(401)
	s.with("Authorization", "Bearer "+s.cookies["sparekey_session_staff"]).get("/api/auth/session").is(401)
	s.login(oldPassword).is(200)
	s.get("/api/staff/auth/session").is(200)
	s.get("/staff/openapi.json").is(200, `/staff"`, "sparekey_session_staff")
}
