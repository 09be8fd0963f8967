package hosts_test

import (
	"encoding/base64"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// WordPress stores this name escaped for HTML.
const wordPressSiteName = `Ann's "Tea" & Cake`

// wordPressSite is a copy of Debian's WordPress on MariaDB, with the users ann and bob.
type wordPressSite struct {
	t             *testing.T
	url, database string
	// applicationPassword lets ann use the REST API.
	applicationPassword string
}

func startWordPress(t *testing.T) wordPressSite {
	php := testenv.Program(t, "php")
	installed := installedFile(t, "/usr/share/wordpress")
	address := testenv.FreeAddr(t)
	site := wordPressSite{t: t, url: "http://" + address, database: testenv.MySQL(t)}

	// Debian's own wp-config.php reads settings from /etc, so the test runs a copy with its own.
	dir := t.TempDir()
	runProgram(t, exec.Command("cp", "-R", installed+"/.", dir))
	runProgram(t, exec.Command("cp", testdata(t, "wordpress/wp-config.php"), dir))

	inSite := func(args ...string) *exec.Cmd {
		command := exec.Command(php, args...)
		command.Dir, command.Env = dir, append(os.Environ(), "DATABASE_URL="+site.database)
		return command
	}
	setup := inSite(testdata(t, "wordpress/setup.php"), site.url, wordPressSiteName, firstPassword)
	site.applicationPassword = runProgram(t, setup)
	startServer(t, address, inSite("-d", "opcache.enable_cli=1", "-S", address))
	return site
}

func (s wordPressSite) seenBy(who user) application {
	return application{
		accountsURL: s.database,
		preset:      "wordpress",
		user:        who,
		signIn:      func(password string) bool { return s.session(who, password)() },
		hasForm:     true,
	}
}

// session signs in, and returns a check of that session.
func (s wordPressSite) session(who user, password string) (alive func() bool) {
	b := newBrowser(s.t)
	b.submitForm(s.url+"/wp-login.php", fields{"log": who.login, "pwd": password})
	return func() bool {
		answer := b.get(s.url + "/wp-admin/profile.php")
		return strings.HasSuffix(answer.url.Path, "/profile.php") && strings.Contains(answer.body, who.email)
	}
}

func TestWordPress(t *testing.T) {
	t.Parallel()
	site := startWordPress(t)
	ann := exampleUser("ann")
	app := site.seenBy(ann)
	basic := base64.StdEncoding.EncodeToString([]byte(ann.login + ":" + site.applicationPassword))
	apiClient := newBrowser(t).withHeader("Authorization", "Basic "+basic)
	app.credentials = []credential{
		{name: "session", alive: site.session(ann, ann.password), endedByReset: true},
		{
			name:         "application password",
			alive:        answersOK(apiClient, site.url+"/?rest_route=/wp/v2/users/me"),
			endedByReset: true,
		},
	}
	sparekey := proveReset(t, app)

	if got := sparekey.written.AppName; got != wordPressSiteName {
		t.Errorf("init's app_name: got %q, want %q", got, wordPressSiteName)
	}
	if got, want := sparekey.written.LoginURL, site.url+"/wp-login.php"; got != want {
		t.Errorf("init's login_url: got %q, want %q", got, want)
	}

	// Bob has never signed in, so his hash is still a bare MD5.
	sparekey.wantResetOf(site.seenBy(exampleUser("bob")))
}
