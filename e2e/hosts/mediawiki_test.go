package hosts_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	mediaWikiRoot = "/usr/share/mediawiki"
	// MediaWiki takes a password for a bot's only if it has 32 digits of base 32.
	mediaWikiBotPassword       = "0123456789abcdefghijklmnopqrstuv"
	mediaWikiTemporaryPassword = "mailed-Once-8765"
)

// mediaWiki is a running wiki with the users of testdata/mediawiki/users.php.
type mediaWiki struct {
	t             *testing.T
	url, database string
}

// startMediaWiki installs a wiki on one of its database types: mysql, postgres or sqlite.
func startMediaWiki(t *testing.T, databaseType string) mediaWiki {
	php := testenv.Program(t, "php")
	installer := installedFile(t, mediaWikiRoot+"/maintenance/install.php")
	dir, address := t.TempDir(), testenv.FreeAddr(t)
	settingsFile := filepath.Join(dir, "LocalSettings.php")
	command := func(args ...string) *exec.Cmd {
		command := exec.Command(php, args...)
		command.Env = append(os.Environ(), "MW_CONFIG_FILE="+settingsFile, "TMPDIR="+dir)
		return command
	}

	database, databaseArgs := mediaWikiDatabase(t, databaseType, dir)
	w := mediaWiki{t: t, url: "http://" + address, database: database}
	args := []string{
		installer, "--confpath", dir, "--server", w.url, "--scriptpath", "", "--skins", "MonoBook",
		"--pass", firstPassword, "--dbtype", databaseType,
	}
	args = append(args, databaseArgs...)
	runProgram(t, command(append(args, "Harbour Wiki", "Admin")...))

	settings, err := os.ReadFile(settingsFile)
	if err != nil {
		t.Fatal(err)
	}
	settings = fmt.Appendf(settings, "\nrequire '%s';\n", testdata(t, "mediawiki/settings.php"))
	if err := os.WriteFile(settingsFile, settings, 0o600); err != nil {
		t.Fatal(err)
	}

	users := testdata(t, "mediawiki/users.php")
	runProgram(t, command(users, firstPassword, mediaWikiBotPassword, mediaWikiTemporaryPassword))
	startServer(t, address, command("-S", address, "-t", mediaWikiRoot))
	return w
}

// mediaWikiDatabase returns a new database as sparekey's URL, and as the installer's arguments.
func mediaWikiDatabase(t *testing.T, databaseType, dir string) (accountsURL string, args []string) {
	switch databaseType {
	case "sqlite":
		return "sqlite:" + filepath.Join(dir, "wiki.sqlite"), []string{"--dbpath", dir, "--dbname", "wiki"}
	case "postgres":
		accountsURL = testenv.Postgres(t)
	default:
		accountsURL = testenv.MySQL(t)
	}
	server, err := url.Parse(accountsURL)
	if err != nil {
		t.Fatal(err)
	}
	password, _ := server.User.Password()
	args = []string{"--dbname", server.Path[1:], "--dbuser", server.User.Username(), "--dbpass", password}
	if databaseType == "postgres" {
		return accountsURL, append(args, "--dbserver", server.Hostname(), "--dbport", server.Port())
	}
	// Many wikis on MariaDB have a prefix before the name of every table.
	return accountsURL, append(args, "--dbserver", server.Host, "--dbprefix", "mw_")
}

func (w mediaWiki) loginURL() string {
	return w.url + "/index.php?title=Special:UserLogin"
}

// signIn uses the sign-in form, and asks to be remembered.
func (w mediaWiki) signIn(name, password string) *browser {
	visitor := newBrowser(w.t)
	visitor.submitForm(w.loginURL(), fields{"wpName": name, "wpPassword": password, "wpRemember": "1"})
	return visitor
}

func (w mediaWiki) isSignedIn(visitor *browser) bool {
	answer := visitor.get(w.url + "/api.php?action=query&meta=userinfo&format=json")
	return !strings.Contains(wantStatus(w.t, answer, http.StatusOK).body, `"anon"`)
}

// signInAsBot uses the API, which is the only place that takes a bot password.
func (w mediaWiki) signInAsBot(name string) *browser {
	w.t.Helper()
	bot := newBrowser(w.t)
	var answer struct {
		Query struct{ Tokens struct{ LoginToken string } }
	}
	body := bot.get(w.url + "/api.php?action=query&meta=tokens&type=login&format=json").body
	if err := json.Unmarshal([]byte(body), &answer); err != nil {
		w.t.Fatalf("login token: got %s, want JSON", body)
	}
	bot.postForm(w.url+"/api.php?action=login&format=json", url.Values{
		"lgname": {name + "@script"}, "lgpassword": {mediaWikiBotPassword}, "lgtoken": {answer.Query.Tokens.LoginToken},
	})
	return bot
}

// credentials obtains each way into an account that MediaWiki has besides the password.
func (w mediaWiki) credentials(name string) []credential {
	session, bot := w.signIn(name, firstPassword), w.signInAsBot(name)

	// The remember-me cookies are all those but the session's.
	site := session.parseURL(w.url)
	var rememberMe []*http.Cookie
	for _, cookie := range session.client.Jar.Cookies(site) {
		if !strings.HasSuffix(cookie.Name, "_session") {
			rememberMe = append(rememberMe, cookie)
		}
	}

	return []credential{
		{name: "the session", endedByReset: true, alive: func() bool { return w.isSignedIn(session) }},
		{name: "the remember-me cookie", endedByReset: true, alive: func() bool {
			visitor := newBrowser(w.t)
			visitor.client.Jar.SetCookies(site, rememberMe)
			return w.isSignedIn(visitor)
		}},
		{name: "the bot's session", endedByReset: true, alive: func() bool { return w.isSignedIn(bot) }},
		{name: "the bot password", endedByReset: true, alive: func() bool { return w.isSignedIn(w.signInAsBot(name)) }},
		{name: "the temporary password", endedByReset: true, alive: func() bool {
			// A temporary password leads to a form that asks for a new one twice.
			answer := newBrowser(w.t).submitForm(w.loginURL(), fields{"wpName": name, "wpPassword": mediaWikiTemporaryPassword})
			return strings.Contains(answer.body, `name="retype"`)
		}},
	}
}

func TestMediaWiki(t *testing.T) {
	t.Parallel()
	// Each stores text and times differently: MariaDB has them in binary columns.
	for _, databaseType := range []string{"mysql", "postgres", "sqlite"} {
		t.Run(databaseType, func(t *testing.T) {
			t.Parallel()
			testMediaWiki(t, startMediaWiki(t, databaseType))
		})
	}
}

func testMediaWiki(t *testing.T, w mediaWiki) {
	sparekey := proveReset(t, application{
		accountsURL: w.database,
		preset:      "mediawiki",
		loginURL:    w.loginURL(),
		user:        user{login: "Ann", email: "ann@example.com", password: firstPassword},
		signIn:      func(password string) bool { return w.isSignedIn(w.signIn("Ann", password)) },
		credentials: append(w.credentials("Ann"), ofAnotherUser(w.credentials("Bob"))...),
		hasForm:     true,
	})

	if w.isSignedIn(w.signIn("Expired", firstPassword)) {
		t.Fatal("an expired password signs in: got true, want false")
	}
	sparekey.wantSubmit(sparekey.mailedToken("expired@example.com"), plainPassword, http.StatusOK)
	if !w.isSignedIn(w.signIn("Expired", plainPassword)) {
		t.Error("the password that replaced an expired one signs in: got false, want true")
	}

	sparekey.wantDisabled("Blocked")
	sparekey.wantDisabled("Housekeeper")
	sparekey.wantMailWithoutLink("elsewhere@example.com", "another provider")

	// The preset offers this setting to wikis that want no links for unconfirmed addresses.
	sparekey.configure(proctest.Settings{
		"accounts.email_column": "(CASE WHEN user_email_authenticated IS NOT NULL THEN user_email END)",
	})
	sparekey.wantNoLink("ann@example.com")
}
