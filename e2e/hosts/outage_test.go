package hosts_test

import (
	"database/sql"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	_ "modernc.org/sqlite"
)

// connect returns a function that runs statements on one connection.
func connect(t *testing.T, driver, database string) func(statement string) {
	db, err := sql.Open(driver, database)
	if err != nil {
		t.Fatal(err)
	}
	db.SetMaxOpenConns(1)
	t.Cleanup(func() { db.Close() })
	return func(statement string) {
		t.Helper()
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// wantNothingLost has the application's user submit a password, and another user ask
// for a link, during an outage of the database. Sparekey's log must show its cause.
func wantNothingLost(t *testing.T, app application, other user, cause string, begin, end func()) *installation {
	sparekey := install(t, app)
	sparekey.serve()
	token := sparekey.newToken()

	begin()
	sparekey.requestLink(other.email)
	sparekey.node.WaitLog(cause)
	sparekey.wantSubmit(token, plainPassword, http.StatusServiceUnavailable)
	end()

	sparekey.nextLinkMail(other.email)
	sparekey.wantSubmit(token, plainPassword, http.StatusOK)
	sparekey.wantSignIn(plainPassword, true)
	return sparekey
}

func (d djangoSite) connect() func(statement string) {
	return connect(d.t, "sqlite", d.file+"?_pragma=busy_timeout(30000)")
}

func TestLockedHostLosesNothing(t *testing.T) {
	t.Parallel()
	site := startDjango(t)
	ann, bob := site.addUser(exampleUser("ann")), site.addUser(exampleUser("bob"))
	run := site.connect()
	wantNothingLost(t, ann, bob.user, "locked", func() { run("BEGIN EXCLUSIVE") }, func() { run("COMMIT") })
}

func TestHostThatIsDownLosesNothing(t *testing.T) {
	t.Parallel()
	site := startBetterAuth(t, betterAuth17)
	ann, bob := site.signUp(exampleUserByAddress("ann")), site.signUp(exampleUserByAddress("bob"))
	address, err := url.Parse(site.database)
	if err != nil {
		t.Fatal(err)
	}
	name := strings.TrimPrefix(address.Path, "/")
	run := connect(t, "pgx", os.Getenv("TEST_POSTGRES_URL"))
	begin := func() {
		run("ALTER DATABASE " + name + " ALLOW_CONNECTIONS false")
		run("SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity " +
			"WHERE application_name = 'sparekey' AND datname = '" + name + "'")
	}
	end := func() { run("ALTER DATABASE " + name + " ALLOW_CONNECTIONS true") }

	sparekey := wantNothingLost(t, ann, bob.user, "not currently accepting connections", begin, end)
	if secret, ok := address.User.Password(); ok && strings.Contains(sparekey.node.Log(), secret) {
		t.Error("got the database's password in the log, want it hidden")
	}
}

func TestWriteThatTouchesNoRowLeavesTheLinkUsable(t *testing.T) {
	t.Parallel()
	site := startDjango(t)
	ann := exampleUser("ann")
	sparekey := install(t, site.addUser(ann))
	sessionAlive := site.session(ann, ann.password)
	sparekey.serve()
	token := sparekey.newToken()

	run := site.connect()
	run("CREATE TRIGGER keep BEFORE UPDATE ON auth_user BEGIN SELECT RAISE(IGNORE); END")
	sparekey.wantSubmit(token, plainPassword, http.StatusServiceUnavailable)
	if !sessionAlive() {
		t.Error("the session works after a failed reset: got false, want true")
	}
	run("DROP TRIGGER keep")
	sparekey.wantSubmit(token, plainPassword, http.StatusOK)
	sparekey.wantSignIn(plainPassword, true)
}
