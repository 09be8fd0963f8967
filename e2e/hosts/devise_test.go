package hosts_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	devisePepper = "a-pepper-for-tests"
	// deviseMaximumAttempts is the number of wrong guesses at which testdata/devise/app.rb locks.
	deviseMaximumAttempts = 10
)

// deviseSite is testdata/devise/app.rb, running on an SQLite file.
type deviseSite struct {
	t         *testing.T
	url, file string
}

func startDevise(t *testing.T) deviseSite {
	ruby := testenv.Program(t, "ruby")
	if exec.Command(ruby, "-e", "%w[devise rails sqlite3 webrick].each { |name| gem name }").Run() != nil {
		testenv.Missing(t, "Devise and Rails are not installed; .ci/install installs them")
	}
	address, dir := testenv.FreeAddr(t), t.TempDir()
	file := filepath.Join(dir, "db.sqlite3")
	command := exec.Command(ruby, testdata(t, "devise/app.rb"), address)
	command.Dir = dir
	command.Env = append(os.Environ(), "DATABASE_URL=sqlite3:"+file+"?timeout=30000", "PEPPER="+devisePepper)
	startServer(t, address, command)
	return deviseSite{t: t, url: "http://" + address, file: file}
}

// addUser makes a user whose address is "confirmed" or "unconfirmed", and returns
// the application as that user sees it.
func (s deviseSite) addUser(name, state string) application {
	who := exampleUserByAddress(name)
	mustPost(s.t, s.url+"/test/users", fields{"email": who.email, "password": who.password, "state": state})
	return application{
		accountsURL: "sqlite:" + s.file,
		preset:      "devise",
		loginURL:    s.url + "/users/sign_in",
		settings:    proctest.Settings{"password.pepper": devisePepper, "password.bcrypt_cost": "4"},
		user:        who,
		signIn:      func(password string) bool { return showsSignedIn(s.signIn(who, password), s.url)() },
		hasForm:     true,
	}
}

// signIn returns a browser that has tried to sign in, with "Remember me" ticked.
func (s deviseSite) signIn(who user, password string) *browser {
	b := newBrowser(s.t)
	b.submitForm(s.url+"/users/sign_in",
		fields{"user[email]": who.email, "user[password]": password, "user[remember_me]": "1"})
	return b
}

func TestDevise(t *testing.T) {
	t.Parallel()
	site := startDevise(t)
	app := site.addUser("ann", "confirmed")
	signedIn := site.signIn(app.user, app.user.password)
	session := signedIn.withOnlyCookie(site.url, "session")
	remembered := func() bool {
		return showsSignedIn(signedIn.withOnlyCookie(site.url, "remember_user_token"), site.url)()
	}
	app.credentials = []credential{
		{name: "session", alive: showsSignedIn(session, site.url), endedByReset: true},
		{name: "remember-me cookie", alive: remembered, endedByReset: true},
	}
	proveReset(t, app)
}

func TestDeviseWrongSetUpsAreCaught(t *testing.T) {
	t.Parallel()
	site := startDevise(t)
	app := site.addUser("ann", "confirmed")

	for cause, pepper := range map[string]string{"missing pepper": "", "wrong pepper": "another-pepper"} {
		app.settings["password.pepper"] = pepper
		sparekey := install(t, app)
		sparekey.wantFailure(cause, sparekey.doctorAccountArgs()...)
		sparekey.wantFailure("pepper", sparekey.rehearseArgs()...)
		sparekey.wantSignIn(app.user.password, true)
	}

	// A copy holds the right hash, so only the running application can show it up.
	copied := filepath.Join(t.TempDir(), "db.sqlite3")
	runProgram(t, exec.Command("cp", site.file, copied))
	app.accountsURL = "sqlite:" + copied
	app.settings["password.pepper"] = devisePepper
	sparekey := install(t, app)
	sparekey.doctorAccount()
	sparekey.wantFailure("copy", sparekey.rehearseArgs()...)
	sparekey.wantSignIn(app.user.password, true)
}

// Devise refuses the sign-in of a locked or unconfirmed account whatever its
// password, so a reset must either lift that or not take place.
func TestDeviseLocksAndUnconfirmedAddresses(t *testing.T) {
	t.Parallel()
	site := startDevise(t)
	guessWrong := func(app application, times int) {
		for range times {
			site.signIn(app.user, "a wrong guess")
		}
	}
	forgetful := site.addUser("forgetful", "confirmed")
	sparekey := install(t, forgetful)
	sparekey.serve()

	guessWrong(forgetful, deviseMaximumAttempts)
	sparekey.wantSignIn(forgetful.user.password, false)
	sparekey.wantResetOf(forgetful)

	barred := site.addUser("barred", "confirmed")
	mustPost(t, site.url+"/test/locks", fields{"email": barred.user.email, "unlock_mail": "sent"})
	guessWrong(barred, 1)
	sparekey.wantNoLink(barred.user.email)

	// With no unlock mail, no number of attempts makes a lock one that a reset lifts.
	barredSilently := site.addUser("barred-silently", "confirmed")
	mustPost(t, site.url+"/test/locks", fields{"email": barredSilently.user.email, "unlock_mail": "none"})
	guessWrong(barredSilently, deviseMaximumAttempts)
	sparekey.wantNoLink(barredSilently.user.email)

	unconfirmed := site.addUser("unconfirmed", "unconfirmed")
	if unconfirmed.signIn(unconfirmed.user.password) {
		t.Error("an unconfirmed user signs in: got true, want false")
	}
	sparekey.wantNoLink(unconfirmed.user.email)
	sparekey.configure(proctest.Settings{"accounts.skip": "confirmed-address"})
	if sparekey.handedToken(unconfirmed.user.email) == "" {
		t.Error("with accounts.skip: got no token for an unconfirmed address, want one")
	}
}
