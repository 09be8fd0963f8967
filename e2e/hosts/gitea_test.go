package hosts_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// gitea is a running Gitea on SQLite.
type gitea struct {
	t                 *testing.T
	program, dir, url string
	admin             *browser
}

func startGitea(t *testing.T) gitea {
	testenv.Program(t, "git")
	address := testenv.FreeAddr(t)
	g := gitea{
		t:       t,
		program: installedApp(t, "gitea", "bin/gitea"),
		dir:     nobodysDir(t),
		url:     "http://" + address,
		admin:   withBasicAuth(t, "operator"),
	}
	runProgram(t, g.command("pbkdf2", "migrate"))
	runProgram(t, g.command("pbkdf2", "admin", "user", "create", "--admin",
		"--username", "operator", "--email", "operator@example.com", "--password", firstPassword))
	startServer(t, address, g.command("pbkdf2", "web"))
	return g
}

// command prepares a Gitea command that hashes new passwords with this algorithm.
func (g gitea) command(algorithm string, args ...string) *exec.Cmd {
	g.t.Helper()
	settingsFile := filepath.Join(g.dir, algorithm+".ini")
	if _, err := os.Stat(settingsFile); err != nil {
		template, err := os.ReadFile("testdata/gitea/app.ini")
		if err != nil {
			g.t.Fatal(err)
		}
		port := g.url[strings.LastIndex(g.url, ":")+1:]
		settings := strings.NewReplacer("$PORT", port, "$ALGORITHM", algorithm).Replace(string(template))
		if err := os.WriteFile(settingsFile, []byte(settings), 0o600); err != nil {
			g.t.Fatal(err)
		}
		giveToNobody(g.t, settingsFile)
	}
	command := exec.Command(g.program, append([]string{"--work-path", g.dir, "--config", settingsFile}, args...)...)
	command.Dir = g.dir
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + g.dir, "USER=git"}
	return asNobody(g.t, command)
}

func (g gitea) databaseFile() string {
	return filepath.Join(g.dir, "gitea.db")
}

// describe describes a user who has the first password for the harness.
func (g gitea) describe(name string) application {
	return application{
		accountsURL: "sqlite:" + g.databaseFile(),
		preset:      "gitea",
		loginURL:    g.url + "/user/login",
		user:        user{login: name, email: name + "@example.com", password: firstPassword},
		signIn:      func(typed string) bool { return g.isSignedIn(g.signIn(name, typed)) },
	}
}

// addUser makes a user as an administrator does.
func (g gitea) addUser(name string) {
	g.t.Helper()
	body := fmt.Sprintf(`{"username": %q, "email": "%s@example.com", "password": %q, "must_change_password": false}`,
		name, name, firstPassword)
	wantStatus(g.t, g.admin.sendJSON(http.MethodPost, g.url+"/api/v1/admin/users", body), http.StatusCreated)
}

// setFlag changes one of the switches that an administrator has for a user.
func (g gitea) setFlag(name, flag string, value bool) {
	g.t.Helper()
	body := fmt.Sprintf(`{"login_name": %q, %q: %t}`, name, flag, value)
	wantStatus(g.t, g.admin.sendJSON(http.MethodPatch, g.url+"/api/v1/admin/users/"+name, body), http.StatusOK)
}

// signIn uses the sign-in form, and asks to be remembered.
func (g gitea) signIn(name, typed string) *browser {
	visitor := newBrowser(g.t)
	visitor.submitForm(g.url+"/user/login", fields{"user_name": name, "password": typed, "remember": "on"})
	return visitor
}

// isSignedIn is false too for someone whom Gitea sends off to change their password.
func (g gitea) isSignedIn(visitor *browser) bool {
	answer := visitor.get(g.url + "/user/settings")
	return answer.status == http.StatusOK && answer.url.Path == "/user/settings"
}

// credentials obtains each kind of session and token that Gitea gives a user.
func (g gitea) credentials(name string) []credential {
	g.t.Helper()
	const sessionCookie, rememberMeCookie = "i_like_gitea", "gitea_incredible"
	remembered := g.signIn(name, firstPassword)
	session := remembered.withOnlyCookie(g.url, sessionCookie)

	created := withBasicAuth(g.t, name).
		sendJSON(http.MethodPost, g.url+"/api/v1/users/"+name+"/tokens", `{"name": "script", "scopes": ["read:user"]}`)
	accessToken := wantStatus(g.t, created, http.StatusCreated).jsonText("sha1")
	oauthToken := g.grantOAuth(session)
	opensAPI := func(token string) bool {
		script := newBrowser(g.t).withHeader("Authorization", "Bearer "+token)
		return script.get(g.url+"/api/v1/user").status == http.StatusOK
	}

	return []credential{
		{name: "the browser session", endedByReset: false, alive: func() bool { return g.isSignedIn(session) }},
		{name: "the remember-me cookie", endedByReset: true, alive: func() bool {
			// Gitea replaces this cookie at each use, so the newest one is kept.
			remembered = remembered.withOnlyCookie(g.url, rememberMeCookie)
			return g.isSignedIn(remembered)
		}},
		{name: "the access token", endedByReset: true, alive: func() bool { return opensAPI(accessToken) }},
		{name: "the OAuth2 token", endedByReset: true, alive: func() bool { return opensAPI(oauthToken) }},
	}
}

// grantOAuth lets a new OAuth2 application into the session's account, and returns its token.
func (g gitea) grantOAuth(session *browser) string {
	g.t.Helper()
	// Any page of Gitea's will do as the application's callback.
	callback := g.url + "/api/healthz"
	body := fmt.Sprintf(`{"name": "builder", "confidential_client": true, "redirect_uris": [%q]}`, callback)
	client := g.admin.sendJSON(http.MethodPost, g.url+"/api/v1/user/applications/oauth2", body)
	wantStatus(g.t, client, http.StatusCreated)

	request := url.Values{"client_id": {client.jsonText("client_id")}, "redirect_uri": {callback}, "response_type": {"code"}}
	granted := session.submitForm(g.url+"/login/oauth/authorize?"+request.Encode(), fields{"granted": "true"})
	issued := newBrowser(g.t).postJSON(g.url+"/login/oauth/access_token", fields{
		"grant_type":    "authorization_code",
		"code":          granted.url.Query().Get("code"),
		"client_id":     client.jsonText("client_id"),
		"client_secret": client.jsonText("client_secret"),
		"redirect_uri":  callback,
	})
	return wantStatus(g.t, issued, http.StatusOK).jsonText("access_token")
}

// wantReset resets a password by a link to this address, and signs in with the new one.
func (g gitea) wantReset(sparekey *installation, name, email string) {
	g.t.Helper()
	sparekey.wantSubmit(sparekey.mailedToken(email), awkwardPassword, http.StatusOK)
	if !g.isSignedIn(g.signIn(name, awkwardPassword)) {
		g.t.Errorf("%s signs in after a reset: got false, want true", name)
	}
}

func TestGitea(t *testing.T) {
	t.Parallel()
	g := startGitea(t)
	for _, name := range []string{"ann", "bob", "forced", "inactive", "prohibited"} {
		g.addUser(name)
	}
	g.setFlag("forced", "must_change_password", true)
	g.setFlag("inactive", "active", false)
	g.setFlag("prohibited", "prohibit_login", true)
	organisation := g.admin.postJSON(g.url+"/api/v1/orgs", fields{"username": "harbour", "email": "harbour@example.com"})
	wantStatus(t, organisation, http.StatusCreated)
	secondAddress := withBasicAuth(t, "ann").
		sendJSON(http.MethodPost, g.url+"/api/v1/user/emails", `{"emails": ["ann@work.example"]}`)
	wantStatus(t, secondAddress, http.StatusCreated)

	// Each of these users has the algorithm of its name, until its first sign-in.
	otherAlgorithms := []string{"argon2", "bcrypt", "scrypt"}
	for _, algorithm := range otherAlgorithms {
		runProgram(t, g.command(algorithm, "admin", "user", "create", "--must-change-password=false",
			"--username", algorithm, "--email", algorithm+"@example.com", "--password", firstPassword))
	}

	ann := g.describe("ann")
	ann.hasForm = true
	ann.credentials = append(g.credentials("ann"), ofAnotherUser(g.credentials("bob"))...)
	sparekey := proveReset(t, ann)

	g.wantReset(sparekey, "ann", "ann@work.example")
	for _, name := range otherAlgorithms {
		sparekey.succeed(firstPassword+"\n", "doctor", "--account", name, "--password-stdin")
		g.wantReset(sparekey, name, name+"@example.com")
	}

	if g.isSignedIn(g.signIn("forced", firstPassword)) {
		t.Fatal("forced gets past the change of password: got true, want false")
	}
	g.wantReset(sparekey, "forced", "forced@example.com")

	for _, name := range []string{"inactive", "prohibited", "harbour"} {
		sparekey.wantDisabled(name)
	}
}

// openDatabase lets a test look at the rows, which Gitea's API does not show.
func (g gitea) openDatabase() *sql.DB {
	g.t.Helper()
	database, err := sql.Open("sqlite", g.databaseFile()+"?_pragma=busy_timeout(30000)")
	if err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(func() { database.Close() })
	return database
}

// The first release knew no preset for Gitea. It wrote Argon2id where Gitea
// expects PBKDF2, said "done", and left the owner with no password that worked.
func TestGiteaAfterTheFirstRelease(t *testing.T) {
	t.Parallel()
	g := startGitea(t)
	g.addUser("ann")
	g.addUser("overwritten")
	database := g.openDatabase()

	hasher, err := password.NewHasher(config.Password{Hash: "argon2id"})
	if err != nil {
		t.Fatal(err)
	}
	argon2id, err := hasher.Hash(t.Context(), plainPassword, password.Stored{})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := database.Exec("UPDATE user SET passwd = ? WHERE name = 'overwritten'", argon2id.Hash); err != nil {
		t.Fatal(err)
	}
	storedPasswords := func() (all string) {
		const query = "SELECT group_concat(passwd || salt || passwd_hash_algo ORDER BY id) FROM user"
		if err := database.QueryRow(query).Scan(&all); err != nil {
			t.Fatal(err)
		}
		return all
	}

	// The one Argon2id row must not pass for a sign that Gitea uses that format.
	withoutPreset := install(t, g.describe("ann"))
	useFirstReleaseSettings(withoutPreset)
	before := storedPasswords()
	withoutPreset.wantFailure("gitea", "doctor")
	withoutPreset.serve()
	for _, name := range []string{"ann", "overwritten"} {
		withoutPreset.wantMailWithoutLink(name+"@example.com", "help you get back in")
		withoutPreset.wantNoLink(name + "@example.com")
	}
	if got := storedPasswords(); got != before {
		t.Errorf("stored passwords without the preset: got %q, want them unchanged, %q", got, before)
	}
	withoutPreset.wantSignIn(firstPassword, true)

	withPreset := install(t, g.describe("overwritten"))
	withPreset.wantSignIn(firstPassword, false)
	withPreset.wantSignIn(plainPassword, false)
	withPreset.serve()
	withPreset.reset(plainPassword)
	withPreset.wantSignIn(plainPassword, true)
}

// useFirstReleaseSettings replaces the file that init has just written.
func useFirstReleaseSettings(s *installation) {
	s.t.Helper()
	template, err := os.ReadFile("testdata/gitea/first-release.toml")
	if err != nil {
		s.t.Fatal(err)
	}
	settings := strings.ReplaceAll(string(template), "$DATABASE", s.app.accountsURL)
	if err := os.WriteFile(filepath.Join(s.node.Dir, config.FileName), []byte(settings), 0o600); err != nil {
		s.t.Fatal(err)
	}
}
