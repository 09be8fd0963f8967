package rehearse

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

const firstPassword = "plum & tractor=river"

var ann = account.Account{ID: "7", Username: "annlee", Email: "ann@example.com"}

// userTable is an account source with one account. Its "hash" is the pepper and the password.
type userTable struct {
	account.Source
	mutex    sync.Mutex
	hash     string
	sessions map[string]bool
	writes   int

	keepsSessions bool
	writeErr      error // returned after the write has taken effect
	restoreErr    error
}

func newUserTable() *userTable { return &userTable{hash: firstPassword, sessions: map[string]bool{}} }

func (u *userTable) Get(context.Context, string) (account.Account, error) { return ann, nil }

func (u *userTable) CheckPassword(_ context.Context, _, password string) (bool, error) {
	return u.storedHash() == password, nil
}

func (u *userTable) storedHash() string {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	return u.hash
}

func (u *userTable) SetPassword(_ context.Context, _ account.Account, password string) error {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	u.hash = password
	u.writes++
	if !u.keepsSessions {
		clear(u.sessions)
	}
	return u.writeErr
}

func (u *userTable) SavePassword(context.Context, string) (func(context.Context) error, error) {
	saved := u.storedHash()
	return func(ctx context.Context) error {
		u.mutex.Lock()
		defer u.mutex.Unlock()
		if u.restoreErr != nil {
			return u.restoreErr
		}
		if ctx.Err() == nil {
			u.hash = saved
		}
		return ctx.Err()
	}, nil
}

const plainForm = `<form method="post"><input name="name"><input type="password" name="secret"></form>`

// application is a small web application. A test changes the parts that make it awkward.
type application struct {
	users     *userTable
	pepper    string
	loginName string
	loginPage string
	// isGenuine checks whatever else the form must send.
	isGenuine func(*http.Request) bool
	onSuccess http.HandlerFunc
	onFailure http.HandlerFunc
	// otherPages serves every path but /login.
	otherPages func(w http.ResponseWriter, r *http.Request, signedIn bool)

	signIns int
}

func newApplication() *application {
	app := &application{users: newUserTable(), loginName: ann.Username, loginPage: plainForm, onSuccess: redirectTo("/home")}
	app.isGenuine = func(*http.Request) bool { return true }
	app.onFailure = func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<p class="error">Wrong password.</p>`, app.loginPage)
	}
	app.otherPages = func(w http.ResponseWriter, r *http.Request, signedIn bool) {
		if !signedIn {
			http.Redirect(w, r, "/login?next=home", http.StatusFound)
		}
	}
	return app
}

func redirectTo(target string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, target, http.StatusFound) }
}

func (a *application) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.users.mutex.Lock()
	defer a.users.mutex.Unlock()
	switch {
	case r.FormValue("secret") != "":
		a.signIn(w, r)
	case r.URL.Path == "/login":
		fmt.Fprint(w, a.loginPage) // also to people who are signed in
	default:
		cookie, err := r.Cookie("session")
		a.otherPages(w, r, err == nil && a.users.sessions[cookie.Value])
	}
}

func (a *application) signIn(w http.ResponseWriter, r *http.Request) {
	a.signIns++
	if !a.isGenuine(r) {
		http.Error(w, "forged", http.StatusForbidden)
		return
	}
	if r.FormValue("name") != a.loginName || a.pepper+r.FormValue("secret") != a.users.hash {
		a.onFailure(w, r)
		return
	}
	session := rand.Text()
	a.users.sessions[session] = true
	http.SetCookie(w, &http.Cookie{Name: "session", Value: session, Path: "/", Secure: true})
	a.onSuccess(w, r)
}

// optionsFor starts the handler, and returns a rehearsal's options for it.
func optionsFor(t *testing.T, handler http.Handler, source account.Source) Options {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	loginURL, err := url.Parse(server.URL + "/login")
	if err != nil {
		t.Fatal(err)
	}
	settings := config.Realm{Accounts: config.Accounts{URL: "postgres://shop:hunter2@db/shop?password=hunter2"}}
	return Options{Settings: settings, LoginURL: loginURL, Source: source, Account: ann, Password: firstPassword}
}

func (a *application) rehearse(t *testing.T) Report {
	return New(optionsFor(t, a, a.users)).Run(t.Context())
}

// wantReport checks the verdict, and that the text has each phrase and no secret.
func wantReport(t *testing.T, report Report, passed bool, phrases ...string) {
	t.Helper()
	lines := report.HeadLines()
	for _, step := range report.Steps {
		lines = append(lines, StepLines(step)...)
	}
	text := strings.Join(append(lines, report.VerdictLines()...), "\n")
	if report.Passed != passed {
		t.Errorf("got passed = %v, want %v:\n%s", report.Passed, passed, text)
	}
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Errorf("got a report without %q:\n%s", phrase, text)
		}
	}
	if strings.Contains(text, "tractor") || strings.Contains(text, "hunter2") {
		t.Errorf("got a secret in the report:\n%s", text)
	}
}

func wantHash(t *testing.T, users *userTable, want string) {
	t.Helper()
	if got := users.storedHash(); got != want {
		t.Errorf("got the stored hash %q, want %q", got, want)
	}
}
