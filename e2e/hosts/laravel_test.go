package hosts_test

import (
	"crypto/sha1"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestLaravel(t *testing.T) {
	t.Parallel()
	php := testenv.Program(t, "php")
	installedFile(t, "/usr/share/php/Illuminate/Foundation")
	address, dir := testenv.FreeAddr(t), t.TempDir()
	site, script := "http://"+address, testdata(t, "laravel/app.php")
	ann := exampleUserByAddress("ann")

	setup := exec.Command(php, script, ann.email, ann.password)
	setup.Dir = dir
	ownResetToken := runProgram(t, setup)
	server := exec.Command(php, "-d", "opcache.enable_cli=1", "-S", address, script)
	server.Dir = dir
	startServer(t, address, server)

	signIn := func(password string) *browser {
		b := newBrowser(t)
		b.submitForm(site+"/login", fields{"email": ann.email, "password": password, "remember": "on"})
		return b
	}
	signedIn := signIn(ann.password)
	session := signedIn.withOnlyCookie(site, "laravel_session")
	// Laravel names this cookie after the guard and the guard's class.
	rememberCookie := fmt.Sprintf("remember_web_%x", sha1.Sum([]byte(`Illuminate\Auth\SessionGuard`)))
	remembered := func() bool { return showsSignedIn(signedIn.withOnlyCookie(site, rememberCookie), site+"/me")() }
	ownLinkWorks := func() bool { return newBrowser(t).get(site+"/test/reset-links/"+ownResetToken).body == "valid" }

	proveReset(t, application{
		accountsURL: "sqlite:" + filepath.Join(dir, "db.sqlite"),
		preset:      "laravel",
		loginURL:    site + "/login",
		settings:    proctest.Settings{"password.bcrypt_cost": "4"},
		user:        ann,
		signIn:      func(password string) bool { return showsSignedIn(signIn(password), site+"/me")() },
		credentials: []credential{
			{name: "database session", alive: showsSignedIn(session, site+"/me"), endedByReset: true},
			{name: "remember-me cookie", alive: remembered, endedByReset: true},
			{name: "Laravel's own reset link", alive: ownLinkWorks, endedByReset: true},
		},
		hasForm: true,
	})
}
