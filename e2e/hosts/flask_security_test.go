package hosts_test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const flaskSecuritySalt = "146585145368132386173505678016728509634"

func TestFlaskSecurity(t *testing.T) {
	t.Parallel()
	t.Run("defaults", func(t *testing.T) {
		t.Parallel()
		// Nobody has confirmed an address here, and that must not cost anyone their link.
		sparekey := proveReset(t, startFlaskSecurity(t, "bcrypt"))
		sparekey.wantNoLink("inactive@example.com")

		// The preset says that the sign-in keeps spaces, so they must not be refused.
		sparekey.reset(" a space at each end ")
		sparekey.wantSignIn(" a space at each end ", true)
		sparekey.wantSignIn("a space at each end", false)
	})
	t.Run("argon2, confirmation and a column for tokens", func(t *testing.T) {
		t.Parallel()
		sparekey := proveReset(t, startFlaskSecurity(t, "argon2", "confirmable", "token-column"))
		sparekey.wantNoLink("unconfirmed@example.com")

		sparekey.configure(proctest.Settings{"accounts.skip": "confirmed-address"})
		if sparekey.handedToken("unconfirmed@example.com") == "" {
			t.Error("with the condition skipped: got no token for the unconfirmed address, want one")
		}
	})
	t.Run("pbkdf2", func(t *testing.T) {
		t.Parallel()
		proveReset(t, startFlaskSecurity(t, "pbkdf2_sha512"))
	})
}

func TestFlaskSecurityWithoutPepperWritesNothing(t *testing.T) {
	t.Parallel()
	app := startFlaskSecurity(t, "bcrypt")
	sparekey := install(t, app)
	// The link is made while the pepper is set, so that the write itself is put to the test.
	token := sparekey.handedToken(app.user.login)
	delete(sparekey.node.Settings, "password.pepper")

	sparekey.wantFailure("SECURITY_PASSWORD_SALT", "doctor")
	sparekey.serve()
	sparekey.wantSubmit(token, plainPassword, http.StatusConflict)
	sparekey.wantSignIn(firstPassword, true)
	sparekey.wantCredentialsAlive()
}

func TestFlaskSecurityWithWrongPepperFailsTheProofs(t *testing.T) {
	t.Parallel()
	app := startFlaskSecurity(t, "bcrypt")
	app.settings["password.pepper"] = "the salt of another application"
	sparekey := install(t, app)

	sparekey.wantFailure("pepper", sparekey.doctorAccountArgs()...)
	sparekey.wantFailure("pepper", sparekey.rehearseArgs()...)
	sparekey.wantSignIn(firstPassword, true)
}

// startFlaskSecurity runs testdata/flask-security/app.py, which explains the options.
// The scheme is the application's SECURITY_PASSWORD_HASH.
func startFlaskSecurity(t *testing.T, scheme string, options ...string) application {
	t.Helper()
	installedFile(t, "/usr/lib/python3/dist-packages/flask_security")
	installedFile(t, "/usr/lib/python3/dist-packages/flask_sqlalchemy")
	address := testenv.FreeAddr(t)
	database := filepath.Join(t.TempDir(), "app.db")
	args := append([]string{testdata(t, "flask-security/app.py"), address, database, firstPassword}, options...)
	server := exec.Command("/usr/bin/python3", args...)
	server.Env = append(os.Environ(), "SECURITY_PASSWORD_SALT="+flaskSecuritySalt, "SECURITY_PASSWORD_HASH="+scheme)
	startServer(t, address, server)

	site := "http://" + address
	signIn := func(password string) *browser {
		visitor := newBrowser(t)
		visitor.submitForm(site+"/login", fields{"email": "ann@example.com", "password": password, "remember": "y"})
		return visitor
	}
	isSignedIn := func(visitor *browser) bool {
		return visitor.get(site).body == "Signed in as ann@example.com"
	}
	ann := signIn(firstPassword)
	token := ann.get(site + "/token").body
	resetLink := site + ann.get(site+"/reset-link").body

	return application{
		accountsURL: "sqlite:" + database,
		preset:      "flask-security",
		loginURL:    site + "/login",
		settings:    proctest.Settings{"password.pepper": flaskSecuritySalt},
		user:        user{login: "ann@example.com", email: "ann@example.com", password: firstPassword},
		signIn:      func(password string) bool { return isSignedIn(signIn(password)) },
		hasForm:     true,
		credentials: []credential{
			{name: "the session cookie", endedByReset: true, alive: func() bool {
				return isSignedIn(ann.withOnlyCookie(site, "session"))
			}},
			{name: "the remember-me cookie", endedByReset: true, alive: func() bool {
				return isSignedIn(ann.withOnlyCookie(site, "remember_token"))
			}},
			{name: "the authentication token", endedByReset: true, alive: func() bool {
				return isSignedIn(newBrowser(t).withHeader("Authentication-Token", token))
			}},
			{name: "Flask-Security's own reset link", endedByReset: true, alive: func() bool {
				return strings.Contains(newBrowser(t).get(resetLink).body, `name="password_confirm"`)
			}},
		},
	}
}
