package hosts_test

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// These folders of testdata each hold one release of Better Auth.
const (
	betterAuth16 = "better-auth-1.6"
	betterAuth17 = "better-auth"
)

// betterAuthSite is testdata/better-auth/app.js, running on PostgreSQL.
type betterAuthSite struct {
	t             *testing.T
	url, database string
}

func startBetterAuth(t *testing.T, releaseFolder string) betterAuthSite {
	node := testenv.Program(t, "node")
	installedFile(t, testdata(t, releaseFolder+"/node_modules/better-auth"))
	address, database := testenv.FreeAddr(t), testenv.Postgres(t)
	command := exec.Command(node, testdata(t, "better-auth/app.js"), database, address)
	command.Dir = testdata(t, releaseFolder)
	startServer(t, address, command)
	return betterAuthSite{t: t, url: "http://" + address, database: database}
}

// signUp makes the user, and returns the application as that user sees it.
func (s betterAuthSite) signUp(who user) application {
	values := fields{"name": "Someone", "email": who.email, "password": who.password}
	answer := newBrowser(s.t).withHeader("Origin", s.url).postJSON(s.url+"/api/auth/sign-up/email", values)
	if answer.status != http.StatusOK {
		s.t.Fatalf("signing up: got %d %s, want 200", answer.status, answer.body)
	}
	return s.seenBy(who)
}

// addWithoutPassword makes a user who has no row in the account table.
func (s betterAuthSite) addWithoutPassword(who user) application {
	mustPost(s.t, s.url+"/test/users", fields{"name": "Someone", "email": who.email})
	return s.seenBy(who)
}

// importPassword stores the user's password in a credential row whose accountId is not the user's id.
func (s betterAuthSite) importPassword(who user, accountID string) {
	mustPost(s.t, s.url+"/test/accounts",
		fields{"email": who.email, "providerId": "credential", "accountId": accountID, "password": who.password})
}

func (s betterAuthSite) seenBy(who user) application {
	return application{
		accountsURL: s.database,
		preset:      "better-auth",
		loginURL:    s.url + "/sign-in",
		user:        who,
		signIn:      func(password string) bool { return s.session(who, password)() },
	}
}

// session signs in, and returns a check of that session.
func (s betterAuthSite) session(who user, password string) (alive func() bool) {
	b := newBrowser(s.t).withHeader("Origin", s.url)
	b.postJSON(s.url+"/api/auth/sign-in/email", fields{"email": who.email, "password": password})
	return answersOK(b, s.url+"/me")
}

func TestBetterAuth(t *testing.T) {
	t.Parallel()
	for release, folder := range map[string]string{"1.6": betterAuth16, "1.7": betterAuth17} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			site := startBetterAuth(t, folder)
			ann, bob := exampleUserByAddress("ann"), exampleUserByAddress("bob")
			app := site.signUp(ann)
			site.signUp(bob)
			app.credentials = []credential{
				{name: "session", alive: site.session(ann, ann.password), endedByReset: true},
				{name: "another user's session", alive: site.session(bob, bob.password), endedByReset: false},
			}
			sparekey := proveReset(t, app)

			// Better Auth takes more than bcrypt's 72 bytes.
			long := awkwardPassword + strings.Repeat("€", 20)
			sparekey.reset(long)
			sparekey.wantSignIn(long, true)

			sso := site.addWithoutPassword(exampleUserByAddress("sso")).user
			mustPost(t, site.url+"/test/accounts", fields{"email": sso.email, "providerId": "github", "accountId": "1"})
			sparekey.wantMailWithoutLink(sso.email, "another provider")

			wantUnusualCredentialRowsReset(site, sparekey)
		})
	}
}

// wantUnusualCredentialRowsReset covers the rows on which the releases differ: 1.6 signs in
// with a user's first credential row, and 1.7 with the one whose accountId is the user's id.
func wantUnusualCredentialRowsReset(site betterAuthSite, sparekey *installation) {
	noRow := site.addWithoutPassword(exampleUserByAddress("no-row"))

	imported := site.addWithoutPassword(exampleUserByAddress("imported"))
	site.importPassword(imported.user, "old-id-1")

	importedTwice := site.addWithoutPassword(exampleUserByAddress("imported-twice"))
	site.importPassword(importedTwice.user, "old-id-2")
	site.importPassword(importedTwice.user, "old-id-3")

	signedUpAndImported := site.signUp(exampleUserByAddress("signed-up-and-imported"))
	site.importPassword(signedUpAndImported.user, "old-id-4")

	for _, app := range []application{noRow, imported, importedTwice, signedUpAndImported} {
		sparekey.wantResetOf(app)
	}
}
