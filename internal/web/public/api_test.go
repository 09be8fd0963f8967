package public_test

import (
	"bytes"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
)

func TestEveryJSONRouteResetsAPasswordOnce(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		ask    string
		status int
		finish string
	}{
		{"/api/auth/forgot-password", 200, "/api/auth/reset-password"},
		{"/forgot-password", 200, "/reset-password"},
		{"/password-reset", 202, "/password-reset/TOKEN"},
	} {
		t.Run(tt.ask, func(t *testing.T) {
			s := start(t)
			s.post(tt.ask, fields{"email": " Ann@EXAMPLE.com "}).is(tt.status, `"message"`)
			token := tokenIn(s.nextLink())
			s.get("/api/auth/reset-password/validate?token="+token).
				is(200, `"valid":true`, `"email":"a***@example.com"`, `"totp_required":false`, `"policy":"standard"`)
			s.with("Accept", "application/json").get("/reset-password?token="+token).is(200, `"valid":true`)

			finish := strings.Replace(tt.finish, "TOKEN", token, 1)
			body := fields{"new_password": newPassword, "confirm_password": "another"}
			if !strings.Contains(tt.finish, "TOKEN") {
				body["token"] = token
			}
			s.post(finish, body).
				isProblem(422, "VALIDATION-FAILED", `"password_confirmation":["The two passwords differ`)
			body["confirm_password"], body["email"] = newPassword, "bob@example.com"
			s.post(finish, body).isProblem(404, "NOT-FOUND")
			body["email"] = ann
			s.post(finish, body).is(200, `"message"`).hasHeader("Set-Cookie", "")
			s.post(finish, body).isProblem(409, "TOKEN-ALREADY-USED")

			s.login(oldPassword).isProblem(401, "UNAUTHORIZED")
			s.login(newPassword).is(200)
			if log := s.Logs.String(); strings.Contains(log, token) || strings.Contains(log, newPassword) {
				t.Errorf("got this log, want one without the token or password:\n%s", log)
			}
		})
	}
}

func TestKnownUnknownAndDisabledAddressesGetTheSameAnswer(t *testing.T) {
	t.Parallel()
	s := start(t, func(c *config.Settings) { c.Limits.Cooldown = time.Minute })
	s.AddUser(t, "dan@example.com")
	s.disable("dan@example.com")
	for _, path := range []string{"/api/auth/forgot-password", "/password-reset", "/forgot-password"} {
		for _, post := range []func(string, fields) *reply{s.post, s.postForm} {
			known := post(path, fields{"email": ann})
			for _, email := range []string{"nobody@example.com", "dan@example.com"} {
				other := post(path, fields{"email": email})
				sameHeaders := reflect.DeepEqual(other.header, known.header)
				if other.status != known.status || !sameHeaders || other.body != known.body {
					t.Errorf("%s for %s: got %+v, want %+v as for a known address", path, email, other, known)
				}
			}
		}
	}
}

func TestBadInputLeavesLinkUsable(t *testing.T) {
	t.Parallel()
	s := start(t)
	token := tokenIn(s.askForLink())
	const asJSON, asForm = "application/json", "application/x-www-form-urlencoded"
	withPassword := func(literal string) string { return `{"token":"` + token + `","password":` + literal + `}` }
	for _, tt := range []struct {
		contentType, body string
		status            int
		code, says        string
	}{
		{asJSON, ``, 400, "BAD-REQUEST", ""},
		{asJSON, `{"token":`, 400, "BAD-REQUEST", "one JSON object"},
		{asForm, "\xff\xfe{\x00}\x00", 400, "BAD-REQUEST", "UTF-8"},
		{asForm, "// a comment\n" + withPassword(`"plum kettle orbit"`), 400, "BAD-REQUEST", ""},
		{asJSON, `[]`, 400, "BAD-REQUEST", ""},
		{asJSON, `null`, 400, "BAD-REQUEST", ""},
		{asJSON, withPassword(`"plum kettle orbit"`) + `{}`, 400, "BAD-REQUEST", ""},
		{asJSON, withPassword("\"plum kettle \xff\""), 400, "BAD-REQUEST", ""},
		{asJSON, withPassword(`"plum kettle \ud83d"`), 400, "BAD-REQUEST", ""},
		{asForm, "token=" + token + "&password=plum+kettle+%ff", 400, "BAD-REQUEST", ""},
		{asForm, "token=" + token + "&password=plum+kettle+%", 400, "BAD-REQUEST", ""},
		{"text/xml", "<token/>", 400, "BAD-REQUEST", ""},
		{asJSON, withPassword(`"` + strings.Repeat("x", 64<<10) + `"`), 413, "TOO-LARGE", "64 KiB"},
		{asJSON, withPassword(`"` + strings.Repeat("xy", 513) + `"`), 422, "VALIDATION-FAILED", "1024 bytes"},
		{asJSON, withPassword(`12345678`), 422, "VALIDATION-FAILED", `"password":["Send this field as text`},
		{asJSON, withPassword(`null`), 422, "VALIDATION-FAILED", "Enter a password."},
		{asJSON, withPassword(`"x7!"`), 422, "VALIDATION-FAILED", "at least 8 characters"},
		{asJSON, withPassword(`"password"`), 422, "VALIDATION-FAILED", "too common"},
		{asJSON, `{"password":"plum kettle orbit"}`, 422, "VALIDATION-FAILED", `"token":`},
	} {
		s.send(http.MethodPost, "/api/auth/reset-password", tt.contentType, tt.body).
			isProblem(tt.status, tt.code, tt.says)
	}
	for email, says := range map[string]string{
		"":    "Enter your email",
		"ann": "such as",
		strings.Repeat("a", 250) + "@example.com": "too long",
	} {
		s.post("/api/auth/forgot-password", fields{"email": email}).
			isProblem(422, "VALIDATION-FAILED", `"email":[`, says)
	}
	s.send(http.MethodPost, "/api/auth/reset-password", asJSON, withPassword(`" plum \ud83d\ude00 \\ud83d "`)).is(200)
	s.login(`plum 😀 \ud83d`).is(401)
	s.login(` plum 😀 \ud83d `).is(200)
}

func TestBodyOfUnknownLengthIsLimited(t *testing.T) {
	t.Parallel()
	body := strings.NewReader(`{"email":"` + strings.Repeat("a", 1<<20))
	w := httptest.NewRecorder()
	start(t).handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/password-reset", io.MultiReader(body)))
	read := body.Size() - int64(body.Len())
	if w.Code != http.StatusRequestEntityTooLarge || read > 65<<10 {
		t.Errorf("got status %d after reading %d bytes, want 413 after about 64 KiB", w.Code, read)
	}
}

func TestMislabelledBodyIsRead(t *testing.T) {
	t.Parallel()
	s := start(t)
	var parts bytes.Buffer
	form := multipart.NewWriter(&parts)
	_ = form.WriteField("email", ann)
	_ = form.Close()
	for contentType, body := range map[string]string{
		"application/x-www-form-urlencoded": `{"email":"ann@example.com"}`,
		"text/plain;charset=UTF-8":          ` {"email":"ann@example.com","more":[1]}`,
		"application/json; charset=utf-8":   "\ufeff" + `{"email":"ann@example.com"}`,
		form.FormDataContentType():          parts.String(),
	} {
		s.send(http.MethodPost, "/api/auth/forgot-password", contentType, body).is(200)
	}
}

func TestFailureGives503AndLogsNoToken(t *testing.T) {
	t.Parallel()
	s := start(t)
	link := s.askForLink()
	form := s.get(link)
	s.get("/readyz").is(200)
	s.Stop()
	s.advance(time.Minute) // readiness is cached for less than this

	s.post("/password-reset/"+tokenIn(link), fields{"password": newPassword}).
		hasHeader("Retry-After", "5").
		isProblem(503, "UNAVAILABLE")
	s.get(link).is(503, "Try again")
	form.choosePassword(newPassword).is(503, "try again in a moment", `name="password"`, tokenIn(link))
	s.get("/readyz").is(503)
	s.get("/healthz").is(200)
	log := s.Logs.String()
	if !strings.Contains(log, "/password-reset/{token}") || strings.Contains(log, tokenIn(link)) {
		t.Errorf("got this log, want the route in it and not the token:\n%s", log)
	}
}

func TestUnknownRouteOrMethodGetsJSONOrPage(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.get("/api/auth/nope").isProblem(404, "NOT-FOUND")
	s.get("/nope").is(404, "Page not found", `href="/forgot-password"`)
	s.get("/reset-password/code").is(404)
	s.get("/api/auth/forgot-password").hasHeader("Allow", "POST").isProblem(405, "METHOD-NOT-ALLOWED")
	s.send(http.MethodDelete, "/login", "", "").is(405, "<html").hasHeader("Allow", "GET, HEAD, POST")
	s.get("/").is(302).hasHeader("Location", "/forgot-password")
	s.get("/forgot-password/").is(200)
}
