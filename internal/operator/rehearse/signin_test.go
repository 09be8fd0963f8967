package rehearse

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAwkwardForms(t *testing.T) {
	const fields = `<input name="name"><input type="password" name="secret">`
	for name, test := range map[string]struct {
		page      string
		isGenuine func(*http.Request) bool
	}{
		"every kind of field": {
			`<form method="post" id="f">` + fields + `<input type="hidden" name="token" value="a&amp;b">
			<input type="checkbox" name="on" checked><input type="checkbox" name="off"><input name="gone" disabled>
			<select name="realm"><option>a<option selected value="b">B</select>
			<button name="go" value="in"></button><button name="cancel"></button></form><input form="f" type="hidden" name="far">`,
			func(r *http.Request) bool {
				r.PostForm.Del("name")
				r.PostForm.Del("secret")
				return r.PostForm.Encode() == "far=&go=in&on=on&realm=b&token=a%26b"
			},
		},
		"base, multipart, Origin and Referer": {
			`<base href="/app/"><form method="POST" action="enter" enctype="multipart/form-data">` + fields + `</form>`,
			func(r *http.Request) bool {
				site := "http://" + r.Host
				return r.URL.Path == "/app/enter" && r.MultipartForm != nil &&
					r.Header.Get("Origin") == site && r.Referer() == site+"/login"
			},
		},
		"search, registration and a hidden form come first": {
			`<form action="/search"><input name="q"></form>
			<form method="post" action="/register">` + fields + `</form>
			<form method="post" action="/trap" style="display: none">` + fields + `</form>
			<form method="post" action="/enter">` + fields + `</form>`,
			func(r *http.Request) bool { return r.URL.Path == "/enter" },
		},
		"honeypots": {
			`<form method="post"><div hidden><input name="username"></div>
			<input type="password" name="trap" tabindex="-1">` + fields + `</form>`,
			func(r *http.Request) bool { return r.FormValue("username")+r.FormValue("trap") == "" },
		},
		"sign-in under /registration/": {
			`<form method="post" action="/registration/enter">` + fields + `<button>Log in</button></form>`,
			func(r *http.Request) bool { return r.URL.Path == "/registration/enter" },
		},
		"GET": {
			`<form method="get" action="/enter">` + fields + `</form>`,
			func(r *http.Request) bool { return r.Method == http.MethodGet },
		},
		"between table rows": {
			`<table><form method="post"><tr><td>` + fields + `</td></tr></form></table>`,
			func(r *http.Request) bool { return r.Method == http.MethodPost },
		},
	} {
		t.Run(name, func(t *testing.T) {
			app := newApplication()
			app.loginPage, app.isGenuine = test.page, test.isGenuine
			wantReport(t, app.rehearse(t), true, "ok old session ended")
			wantHash(t, app.users, firstPassword)
		})
	}
}

func TestChoosesTheNameWithFewAttempts(t *testing.T) {
	for field, wantSignIns := range map[string]int{
		`<input name="name" type="email">`:                        5,
		`<label for="n">E-mail</label><input id="n" name="name">`: 5,
		`<input name="name">`:                                     6, // the user name is tried first
	} {
		app := newApplication()
		app.loginName = ann.Email
		app.loginPage = strings.Replace(plainForm, `<input name="name">`, field, 1)
		wantReport(t, app.rehearse(t), true, "accepted for ann@example.com")
		if app.signIns != wantSignIns {
			t.Errorf("%s: got %d sign-ins, want %d", field, app.signIns, wantSignIns)
		}
	}
}

// publicPages shows one text to people who are signed in, and another to the rest.
func publicPages(toMembers, toStrangers string) func(http.ResponseWriter, *http.Request, bool) {
	return func(w http.ResponseWriter, _ *http.Request, signedIn bool) {
		if signedIn {
			fmt.Fprint(w, toMembers)
		} else {
			fmt.Fprint(w, toStrangers)
		}
	}
}

func TestAwkwardLandings(t *testing.T) {
	const codeForm = `<form method="post"><input name="otp"></form>`
	const changeForm = `<form method="post"><input type="password" name="a"><input type="password" name="b"></form>`
	for name, test := range map[string]struct {
		change func(*application)
		want   string
	}{
		"public, with a link to sign out": {
			func(a *application) { a.otherPages = publicPages(`<a href="/logout">Bye</a>`, "") }, "old session ended",
		},
		"public, with a greeting": {
			func(a *application) { a.otherPages = publicPages("Hello annlee", "Hello") }, "old session ended",
		},
		"public, and the same for all": {
			func(a *application) { a.otherPages = publicPages("News", "News") }, "cannot tell whether it ended",
		},
		"missing": {
			func(a *application) {
				a.otherPages = func(w http.ResponseWriter, r *http.Request, _ bool) { http.NotFound(w, r) }
			},
			"accepted (404 at /home)",
		},
		"the sign-in page again, either way": {
			func(a *application) { a.onSuccess, a.onFailure = redirectTo("/login"), redirectTo("/login") }, "old session ended",
		},
		"a second factor": {
			func(a *application) { a.otherPages = publicPages(codeForm, "") }, "asks for a second factor",
		},
		"a forced change": {
			func(a *application) { a.otherPages = publicPages(changeForm, plainForm) }, "asks for a new password",
		},
		"a session that survives": {
			func(a *application) { a.users.keepsSessions = true }, "warn old session still signed in (judged by /home) fix:",
		},
	} {
		t.Run(name, func(t *testing.T) {
			app := newApplication()
			test.change(app)
			wantReport(t, app.rehearse(t), true, test.want)
		})
	}
}

func TestWritesNothingWithoutAClearFirstSignIn(t *testing.T) {
	answer := func(status int, text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, text, status) }
	}
	const scriptForm = `<form><input name="name"><input type="password" name="secret"></form>`
	for name, test := range map[string]struct {
		change func(*application)
		want   string
	}{
		"another password": {func(a *application) { a.users.hash = "other" }, "mistyped"},
		"no form":          {func(a *application) { a.loginPage = `<div id="app"></div>` }, "no plain sign-in form"},
		"a script's form":  {func(a *application) { a.loginPage = scriptForm }, "no plain sign-in form"},
		"rate limit":       {func(a *application) { a.onFailure = answer(429, "") }, "limits attempts"},
		"lock-out":         {func(a *application) { a.onSuccess = a.lockedOut }, "locked the account"},
		"unconfirmed": {
			func(a *application) { a.otherPages = publicPages("Confirm your address", "Confirm your address") }, "cannot tell",
		},
		"server error": {
			func(a *application) { a.onSuccess, a.otherPages = answer(500, ""), publicPages("", "") }, "cannot tell",
		},
		"a quoted password": {
			func(a *application) {
				a.users.hash = "other"
				a.onFailure = func(w http.ResponseWriter, r *http.Request) {
					fmt.Fprintf(w, `<p role="alert">Not %s</p>%s`, r.FormValue("secret"), plainForm)
				}
			},
			"Not ***",
		},
	} {
		t.Run(name, func(t *testing.T) {
			app := newApplication()
			test.change(app)
			wantReport(t, app.rehearse(t), false, test.want, "Nothing was written")
			if app.users.writes != 0 {
				t.Errorf("got %d writes, want 0", app.users.writes)
			}
		})
	}
}

func (a *application) lockedOut(w http.ResponseWriter, _ *http.Request) {
	clear(a.users.sessions)
	fmt.Fprint(w, `<p class="error">Your account is locked.</p>`, a.loginPage)
}

func TestSendsNothingToAnotherOrigin(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		t.Errorf("got %s %s at the other origin, want no request", r.Method, r.URL.Path)
	}))
	defer other.Close()

	app := newApplication()
	app.loginPage = `<base href="` + other.URL + `">` + strings.Replace(plainForm, "<form", `<form action="/enter"`, 1)
	wantReport(t, app.rehearse(t), false, "another origin")

	wantReport(t, New(optionsFor(t, redirectTo(other.URL), newUserTable())).Run(t.Context()), false, "another origin")

	app = newApplication()
	app.onSuccess = func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect) // which would repeat the password there
	}
	wantReport(t, app.rehearse(t), true, "a redirect to "+other.URL)
}

func TestHTTPBasic(t *testing.T) {
	users := newUserTable()
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name, password, _ := r.BasicAuth(); name != ann.Username || password != users.storedHash() {
			w.Header().Set("WWW-Authenticate", `Basic realm="staff"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	wantReport(t, New(optionsFor(t, handler, users)).Run(t.Context()), true, "HTTP Basic", "old password refused (401")
}

func TestPageThatBlocksIsNotASignIn(t *testing.T) {
	app := newApplication()
	// The refusal of the old password is the third sign-in. It gets the address banned.
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		isFormPage := r.Method == http.MethodGet && r.URL.Path == "/login"
		if app.signIns >= 3 && !isFormPage {
			http.Error(w, "Zugriff gesperrt", http.StatusForbidden)
			return
		}
		app.ServeHTTP(w, r)
	})
	wantReport(t, New(optionsFor(t, handler, app.users)).Run(t.Context()), false, "FAIL new password cannot tell")
	wantHash(t, app.users, firstPassword)
}

func TestShortRateLimitIsWaitedOut(t *testing.T) {
	app := newApplication()
	refuse, limited := app.onFailure, false
	app.onFailure = func(w http.ResponseWriter, r *http.Request) {
		limited = !limited
		if limited {
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		refuse(w, r)
	}
	wantReport(t, app.rehearse(t), true)
}
