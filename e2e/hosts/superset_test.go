package hosts_test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestSuperset(t *testing.T) {
	t.Parallel()
	site, database := startSuperset(t)

	signIn := func(password string) *browser {
		visitor := newBrowser(t)
		visitor.submitForm(site+"/login/", fields{"username": "ann", "password": password})
		return visitor
	}
	isSignedIn := func(visitor *browser) bool {
		return strings.Contains(visitor.get(site+"/api/v1/me/").body, "ann@example.com")
	}
	session := signIn(firstPassword)
	tokens := newBrowser(t).postJSON(site+"/api/v1/security/login",
		fields{"username": "ann", "password": firstPassword, "provider": "db", "refresh": "true"})
	accessWorks := func(token string) bool {
		client := newBrowser(t).withHeader("Authorization", "Bearer "+token)
		return client.get(site+"/api/v1/security/csrf_token/").status == http.StatusOK
	}
	refreshWorks := func(token string) bool {
		client := newBrowser(t).withHeader("Authorization", "Bearer "+token)
		return client.postJSON(site+"/api/v1/security/refresh", fields{}).status == http.StatusOK
	}
	// The tokens outlast a reset, so only this shows that the two checks can fail.
	if accessWorks("made-up") || refreshWorks("made-up") {
		t.Fatal("a made-up token works: got true, want false")
	}

	sparekey := proveReset(t, application{
		accountsURL: "sqlite:" + database,
		preset:      "flask-appbuilder",
		loginURL:    site + "/login/",
		user:        user{login: "ann", email: "ann@example.com", password: firstPassword},
		signIn:      func(password string) bool { return isSignedIn(signIn(password)) },
		hasForm:     true,
		credentials: []credential{
			{name: "the session cookie", alive: func() bool { return isSignedIn(session) }},
			{name: "the access token", alive: func() bool { return accessWorks(tokens.jsonText("access_token")) }},
			{name: "the refresh token", alive: func() bool { return refreshWorks(tokens.jsonText("refresh_token")) }},
		},
	})

	sparekey.wantNoLink("inactive")
	sparekey.wantNoLink("proxied")

	// A user from OAuth has an ordinary hash of the empty password, which only the write can tell.
	sparekey.wantSubmit(sparekey.handedToken("oauth"), plainPassword, http.StatusConflict)
	answer := newBrowser(t).postJSON(site+"/api/v1/security/login",
		fields{"username": "oauth", "password": plainPassword, "provider": "db"})
	if answer.status != http.StatusUnauthorized {
		t.Errorf("the OAuth user signs in with the refused password: got %d, want 401", answer.status)
	}
}

// startSuperset serves a copy of the database that the install script migrated.
func startSuperset(t *testing.T) (site, database string) {
	t.Helper()
	installedApp(t, "superset", "installed")
	template, err := os.ReadFile(installedApp(t, "superset", "template/superset.db"))
	if err != nil {
		t.Fatal(err)
	}
	home := t.TempDir()
	database = filepath.Join(home, "superset.db")
	if err := os.WriteFile(database, template, 0o600); err != nil {
		t.Fatal(err)
	}

	address := testenv.FreeAddr(t)
	python := installedApp(t, "superset", "env/bin/python")
	server := exec.Command(python, testdata(t, "superset/app.py"), address, firstPassword)
	server.Dir = home
	server.Env = append(os.Environ(),
		"SUPERSET_HOME="+home, "SUPERSET_CONFIG_PATH="+testdata(t, "superset/superset_config.py"))
	startServer(t, address, server)
	return "http://" + address, database
}
