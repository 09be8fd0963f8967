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
	refused := s.get("/forgot-password").submit(fields{"email": `"><b>ann`}).is(422, `value="&#34;&gt;&lt;b&gt;ann"`, `aria-invalid="true"`)
	refused.submit(fields{"email": "Ann <ann@example.com>"}).is(200, "If that address belongs to an account", "1 hour")
	link := s.nextLink()

	for _, method := range []string{http.MethodHead, http.MethodGet, http.MethodGet} { // a mail scanner
		s.send(method, link, "", "").is(200).hasHeader("Set-Cookie", "")
	}
	form := s.get(link).is(200, `autocomplete="username" value="ann@example.com"`, `autocomplete="new-password"`)
	form = form.choose("qwertyuiop").is(422, "too common")
	if strings.Contains(form.body, "qwertyuiop") {
		t.Error("the refused password is in the page")
	}
	form = form.submit(fields{"password": newPassword, "password_confirmation": "other"}).is(422, "passwords differ")
	form.choose(newPassword).leadsTo("/login?reset=done").follow().is(200, "Your password is set").
		submit(fields{"email": ann, "password": newPassword}).leadsTo("/account")
}

func TestDoubleClickIsOneResetAndNoError(t *testing.T) {
	t.Parallel()
	s := start(t)
	link := s.askForLink()
	form, otherTab := s.get(link), s.get(link)
	var clicks sync.WaitGroup
	var replies [2]*reply
	for i := range replies {
		clicks.Go(func() { replies[i] = form.choose(newPassword) })
	}
	clicks.Wait()
	for _, r := range replies {
		r.leadsTo("/login?reset=done")
	}
	otherTab.choose(newPassword).is(409, "already been used")
}

func TestDeadLinkSaysWhyAtOnceAndOffersANewOne(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		says   string
		status int
		code   string
		kill   func(s *service, link string) string
	}{
		{"has expired", 410, "TOKEN-EXPIRED", func(s *service, link string) string { s.advance(time.Hour); return link }},
		{"newer link", 410, "TOKEN-REPLACED", func(s *service, link string) string { s.askForLink(); return link }},
		{"no longer valid", 410, "TOKEN-REVOKED", func(s *service, link string) string { s.disable(ann); return link }},
		{"already been used", 409, "TOKEN-ALREADY-USED", func(s *service, link string) string { s.get(link).choose(newPassword); return link }},
		{"looks incomplete", 404, "NOT-FOUND", func(_ *service, link string) string { return link[:len(link)-9] }},
		{"doesn’t work", 404, "NOT-FOUND", func(*service, string) string { return "/reset-password?token=" + noSuchToken }},
	} {
		t.Run(tt.says, func(t *testing.T) {
			s := start(t)
			link := tt.kill(s, s.askForLink())
			if page := s.get(link).is(tt.status, tt.says, `href="/forgot-password"`); len(page.elements("input")) > 0 {
				t.Error("the page asks for input")
			}
			s.get("/api/auth/reset-password/validate?token="+tokenIn(link)).isProblem(tt.status, tt.code)
			s.postForm("/reset-password", fields{"token": tokenIn(link), "password": newPassword}).is(tt.status, tt.says)
		})
	}
}

func TestLinkWorksAfterAMailProgramHasMangledIt(t *testing.T) {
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
	s.get("/password-reset/" + token + ".").is(303).follow().choose(newPassword).is(303)
}

func TestCancelPageChangesNothingUntilItsButtonIsPressed(t *testing.T) {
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
	again.submit(fields{"email": ann, "code": code}).is(200).choose("short").is(422).choose(newPassword).leadsTo("/login?reset=done")
	s.get(link).is(409)
}

// A refusal that is made before the code is checked must not lead to a free
// look at whether the code was right.
func TestRefusedPasswordDoesNotLetShortCodesBeGuessedForFree(t *testing.T) {
	t.Parallel()
	s := start(t, withShortCodes)
	s.post("/password-reset", fields{"email": ann})
	code, _ := s.nextCode()
	guess := func(code string) *reply { return s.postForm("/reset-password", fields{"email": ann, "code": code}) }
	for range 5 {
		guess("00000000")
	}
	if right, wrong := guess(code), guess("00000000"); right.status != wrong.status || len(right.body) != len(wrong.body) {
		t.Errorf("after five guesses, the right code still shows:\n%s", right.body)
	}
}

func TestResetEndsAtLoginURLWhichThePolicyAllows(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct{ loginURL, want, formAction string }{
		{"https://app.example.com/in?a=b%20c#top", "https://app.example.com/in?a=b%20c&reset=done#top", "'self' https://app.example.com"},
		{"/users/sign_in", "/users/sign_in?reset=done", "'self'"},
		{"myapp://login", "myapp://login?reset=done", "'self' myapp:"},
	} {
		s := start(t, func(c *config.Settings) { c.LoginURL = tt.loginURL })
		form := s.get(s.askForLink()).is(200, `href="`+tt.loginURL+`"`)
		if csp := form.header.Get("Content-Security-Policy"); !strings.HasSuffix(csp, "form-action "+tt.formAction) {
			t.Errorf("the policy is %s", csp)
		}
		form.choose(newPassword).leadsTo(tt.want)
	}
}

func TestAutoLoginSignsInAfterAReset(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) { c.AutoLogin = true })
	s.get(s.askForLink()).choose(newPassword).leadsTo("/account?reset=done").follow().is(200, "you are signed in")

	session := s.post("/api/auth/reset-password", fields{"token": tokenIn(s.askForLink()), "password": oldPassword}).field("token")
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
			t.Fatalf("the link is %s", link)
		}
		form := b.get(prefix + "/reset-password?" + link.RawQuery)
		for _, n := range append(sent.elements("*"), form.elements("*")...) {
			if target := attribute(n, "href") + attribute(n, "src") + attribute(n, "action"); target != "" {
				if !strings.HasPrefix(target, "/auth/") || attribute(n, "action") == "" && b.get(target).status != 200 {
					t.Errorf("a page refers to %s", target)
				}
			}
		}
		form.choose(newPassword + prefix).leadsTo("/auth/login?reset=done")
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
	s.get("/staff/password-reset/" + tokenIn(link)).leadsTo("/staff/reset-password?token=" + tokenIn(link))
	s.get(link).is(200, "Staff Room").choose(newPassword).leadsTo("/staff/login?reset=done").follow().
		submit(fields{"email": ann, "password": newPassword}).leadsTo("/staff/account")

	s.get("/api/staff/auth/session").is(200)
	s.get("/api/auth/session").is(401)
	s.with("Authorization", "Bearer "+s.cookies["sparekey_session_staff"]).get("/api/auth/session").is(401)
	s.login(oldPassword).is(200)
	s.get("/api/staff/auth/session").is(200)
	s.get("/staff/openapi.json").is(200, `/staff"`, "sparekey_session_staff")
}
