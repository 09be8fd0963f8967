package hosts_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testenv"
)

// host is a running application of testdata.
type host struct {
	t *testing.T
	// database is its accounts.url, and api the base of its routes.
	database, api string
}

func startDjango(t *testing.T) host {
	const python = "/usr/bin/python3" // the one that sees Debian's packages
	if exec.Command(python, "-c", "import django, rest_framework").Run() != nil {
		testenv.Missing(t, "python3-django and python3-djangorestframework are not installed")
	}
	file := filepath.Join(t.TempDir(), "db.sqlite3")
	return host{t, "sqlite:" + file, serve(t, python, "testdata/django/app.py", file)}
}

func startBetterAuth(t *testing.T) host {
	node := testenv.Program(t, "node")
	if _, err := os.Stat("testdata/better-auth/node_modules/better-auth"); err != nil {
		testenv.Missing(t, "Better Auth is not installed; run npm install in e2e/hosts/testdata/better-auth")
	}
	database := testenv.Postgres(t)
	return host{t, database, serve(t, node, "testdata/better-auth/app.js", database)}
}

// serve runs a program until the test ends, and returns the URL that it prints.
func serve(t *testing.T, program string, args ...string) string {
	t.Helper()
	var log testenv.Log
	command := exec.CommandContext(t.Context(), program, args...)
	command.Stderr = &log
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = command.Wait() // it was killed
		if t.Failed() {
			t.Logf("%s said:\n%s", args[0], &log)
		}
	})
	line, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		t.Fatalf("%s did not start", args[0])
	}
	return strings.TrimSpace(line)
}

// person signs in by Name on Django and by Email on Better Auth.
type person struct {
	Name     string `json:"name"`
	Email    string `json:"email"`
	Password string `json:"password"`
	Provider string `json:"provider,omitempty"`
}

// call posts the person, or gets without one, and reports whether the answer
// was 200 rather than 401.
func (h host) call(browser *http.Client, path string, who *person) bool {
	h.t.Helper()
	method, body := http.MethodGet, []byte(nil)
	if who != nil {
		method = http.MethodPost
		body, _ = json.Marshal(who)
	}
	request, err := http.NewRequestWithContext(h.t.Context(), method, h.api+path, bytes.NewReader(body))
	if err != nil {
		h.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Origin", (&url.URL{Scheme: "http", Host: request.URL.Host}).String())
	response, err := browser.Do(request)
	if err != nil {
		h.t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusUnauthorized {
		h.t.Fatalf("%s answered %s", path, response.Status)
	}
	return response.StatusCode == http.StatusOK
}

func (h host) signUp(route string, who person) {
	h.t.Helper()
	if !h.call(http.DefaultClient, "/sign-up/"+route, &who) {
		h.t.Fatalf("%s could not sign up", who.Name)
	}
}

// wantSignIn returns a way to ask whether the new session still works.
func (h host) wantSignIn(who person, password string, want bool) (alive func() bool) {
	h.t.Helper()
	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	who.Password = password
	alive = func() bool { return h.call(browser, "/me", nil) }
	if got := h.call(browser, "/sign-in/email", &who); got != want || alive() != want {
		h.t.Fatalf("%s signs in with %q: %t; want %t", who.Name, password, got, want)
	}
	return alive
}
