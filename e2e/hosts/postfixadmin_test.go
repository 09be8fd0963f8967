package hosts_test

import (
	"database/sql"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const annsMailbox = "ann@example.org"

// dovecotSQLConfig refuses an expired password, as PostfixAdmin's manual suggests.
const dovecotSQLConfig = `
driver = sqlite
connect = DATABASE
default_pass_scheme = MD5-CRYPT
password_query = SELECT m.username AS user, m.password FROM mailbox m JOIN domain d ON d.domain = m.domain \
  WHERE m.username = '%u' AND m.active = 1 AND (d.password_expiry = 0 OR m.password_expiry > datetime('now'))
`

func TestPostfixAdminMailsTheOtherAddress(t *testing.T) {
	t.Parallel()
	p := startPostfixAdmin(t, "")
	p.addMailbox(annsMailbox, "--email_other", "ann@example.com")
	p.addMailbox("inactive@example.org", "--active", "0")
	p.cli("domain", "add", "example.net")
	p.addMailbox("closed@example.net")
	p.cli("domain", "update", "example.net", "--active", "0")

	app := p.application()
	app.user.email = "ann@example.com"
	sparekey := proveReset(t, app)
	p.wantHashPrefix("$1$")
	sparekey.wantNoLink("inactive@example.org")
	sparekey.wantNoLink("closed@example.net")

	// Dovecot refuses an expired password, so a reset must move the date on.
	p.query("UPDATE mailbox SET password_expiry = '2020-01-01 00:00' WHERE username = ? RETURNING username")
	if p.dovecot.signIn(annsMailbox, sparekey.password) {
		t.Fatal("IMAP takes an expired password: got true, want false")
	}
	sparekey.reset("after-the-Expiry-71")
	sparekey.wantSignIn("after-the-Expiry-71", true)
}

func TestPostfixAdminWithSchemePrefixAndHandedLink(t *testing.T) {
	t.Parallel()
	p := startPostfixAdmin(t, "dovecot:SHA512-CRYPT")
	p.addMailbox(annsMailbox)

	app := p.application()
	app.handedLink = true
	proveReset(t, app)
	p.wantHashPrefix("{SHA512-CRYPT}$6$")
}

// postfixAdmin is a running PostfixAdmin with the domain example.org, and a
// Dovecot that reads its database.
type postfixAdmin struct {
	t        *testing.T
	folder   string
	database string
	encrypt  string
	site     string
	dovecot  *dovecotServer
}

// startPostfixAdmin takes the value of the setting encrypt, or "" for its default.
func startPostfixAdmin(t *testing.T, encrypt string) *postfixAdmin {
	t.Helper()
	installedFile(t, "/usr/lib/dovecot/modules/auth/libdriver_sqlite.so")
	shared := dovecotsDir(t)
	p := &postfixAdmin{t: t, folder: copyPostfixAdmin(t), database: filepath.Join(shared, "mail.db"), encrypt: encrypt}
	sqlConfig := filepath.Join(shared, "sql.conf")
	p.writeFile(p.database, "")
	p.writeFile(sqlConfig, strings.Replace(dovecotSQLConfig, "DATABASE", p.database, 1))
	// Debian's default settings read these variables from this file. config.local.php then overrides them.
	p.writeFile(filepath.Join(p.folder, "dbconfig.inc.php"),
		"<?php $dbtype = $dbserver = $dbport = $dbuser = $dbpass = $dbname = '';")

	runProgram(t, p.php("public/upgrade.php"))
	p.cli("domain", "add", "example.org", "--password_expiry", "90")

	address := testenv.FreeAddr(t)
	startServer(t, address, p.php("-d", "session.save_path="+t.TempDir(), "-S", address, "-t", "public"))
	p.site = "http://" + address
	p.dovecot = startDovecot(t, "driver = sql\nargs = "+sqlConfig)
	return p
}

// copyPostfixAdmin returns a copy of Debian's PostfixAdmin, without its links into /etc and /var.
func copyPostfixAdmin(t *testing.T) string {
	t.Helper()
	folder := filepath.Join(t.TempDir(), "postfixadmin")
	runProgram(t, exec.Command("cp", "-R", installedFile(t, "/usr/share/postfixadmin"), folder))
	for _, link := range []string{"config.inc.php", "config.local.php", "templates_c"} {
		if err := os.Remove(filepath.Join(folder, link)); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Mkdir(filepath.Join(folder, "templates_c"), 0o755); err != nil {
		t.Fatal(err)
	}
	defaults := installedFile(t, "/etc/postfixadmin/config.inc.php")
	runProgram(t, exec.Command("cp", defaults, testdata(t, "postfixadmin/config.local.php"), folder))
	return folder
}

// application describes Ann's mailbox, which must exist by now.
func (p *postfixAdmin) application() application {
	p.t.Helper()
	session := p.signInByForm(firstPassword)
	resetCode := runProgram(p.t, p.php(testdata(p.t, "postfixadmin/reset-code.php"), "make", annsMailbox))
	return application{
		accountsURL: "sqlite:" + p.database,
		preset:      "postfixadmin",
		loginURL:    p.site + "/users/login.php",
		user:        user{login: annsMailbox, password: firstPassword},
		signIn:      p.signIn,
		hasForm:     true,
		credentials: []credential{
			{name: "an open IMAP connection", alive: p.dovecot.openConnection(annsMailbox)},
			{name: "the session in PostfixAdmin", alive: func() bool { return p.isSignedIn(session) }},
			{name: "PostfixAdmin's own reset link", endedByReset: true, alive: func() bool {
				check := p.php(testdata(p.t, "postfixadmin/reset-code.php"), "check", annsMailbox, resetCode)
				return runProgram(p.t, check) == "valid"
			}},
		},
	}
}

// signIn tries both IMAP and PostfixAdmin's form, which each check the hash in their own way.
func (p *postfixAdmin) signIn(password string) bool {
	p.t.Helper()
	byIMAP := p.dovecot.signIn(annsMailbox, password)
	byForm := p.isSignedIn(p.signInByForm(password))
	if byIMAP != byForm {
		p.t.Fatalf("signing in with %q: got %t from IMAP and %t from the form, want the same", password, byIMAP, byForm)
	}
	return byIMAP
}

func (p *postfixAdmin) signInByForm(password string) *browser {
	p.t.Helper()
	visitor := newBrowser(p.t)
	visitor.submitForm(p.site+"/users/login.php", fields{"fUsername": annsMailbox, "fPassword": password})
	return visitor
}

func (p *postfixAdmin) isSignedIn(visitor *browser) bool {
	p.t.Helper()
	return visitor.get(p.site+"/users/main.php").url.Path == "/users/main.php"
}

func (p *postfixAdmin) addMailbox(address string, options ...string) {
	p.t.Helper()
	args := []string{"mailbox", "add", address, "--password", firstPassword, "--password2", firstPassword}
	args = append(args, "--welcome_mail", "0")
	p.cli(append(args, options...)...)
}

func (p *postfixAdmin) wantHashPrefix(want string) {
	p.t.Helper()
	if got := p.query("SELECT password FROM mailbox WHERE username = ?"); !strings.HasPrefix(got, want) {
		p.t.Errorf("got the hash %q, want one that begins with %q", got, want)
	}
}

// query runs a statement whose one parameter is Ann's mailbox, and returns its one value.
func (p *postfixAdmin) query(statement string) string {
	p.t.Helper()
	db, err := sql.Open("sqlite", p.database+"?_pragma=busy_timeout(10000)")
	if err != nil {
		p.t.Fatal(err)
	}
	defer db.Close()
	var value string
	if err := db.QueryRowContext(p.t.Context(), statement, annsMailbox).Scan(&value); err != nil {
		p.t.Fatal(err)
	}
	return value
}

// cli runs PostfixAdmin's own command line.
func (p *postfixAdmin) cli(args ...string) {
	p.t.Helper()
	runProgram(p.t, p.php(append([]string{"scripts/postfixadmin-cli.php"}, args...)...))
}

func (p *postfixAdmin) php(args ...string) *exec.Cmd {
	command := exec.Command(testenv.Program(p.t, "php"), args...)
	command.Dir = p.folder
	command.Env = append(os.Environ(), "POSTFIXADMIN_DATABASE="+p.database, "POSTFIXADMIN_ENCRYPT="+p.encrypt)
	return command
}

// writeFile makes a file that Dovecot's users can read.
func (p *postfixAdmin) writeFile(path, text string) {
	p.t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		p.t.Fatal(err)
	}
}
