package faults_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const loginURL = "http://localhost/login"

func sqlHostAt(url string) proctest.Settings {
	return proctest.Settings{
		"accounts.url": url, "accounts.preset": "rails", "login_url": loginURL, "password.hash": "",
		"accounts.end_sessions": "UPDATE users SET writes = writes + 1 WHERE id = :id",
	}
}

// fillSQLHost makes a Rails application's tables, with everyone signed in.
func fillSQLHost(t *testing.T, url string, emails ...string) *sql.DB {
	db := openDatabase(t, "pgx", url)
	_, err := db.Exec(`
		CREATE TABLE users (id BIGSERIAL PRIMARY KEY, email_address TEXT UNIQUE, password_digest TEXT, writes INT DEFAULT 0);
		CREATE TABLE sessions (user_id BIGINT)`)
	must(t, err)
	_, err = db.Exec(`
		WITH added AS (INSERT INTO users (email_address, password_digest) SELECT unnest($1::text[]), $2 RETURNING id)
		INSERT INTO sessions SELECT id FROM added`, emails, oldHash(t))
	must(t, err)
	return db
}

// step is a point in a reset, as an account host sees it.
type step string

const (
	beforeClaim step = "before the claim"
	beforeWrite step = "between claim and write"
	afterWrite  step = "between write and settling"
)

// httpHost has an account for every address, and can hold one call at a step.
type httpHost struct {
	t        *testing.T
	settings proctest.Settings
	// verdict lets the held call go on if true, and hangs up on it if false.
	verdict chan bool

	mu      sync.Mutex
	written map[string][]string // passwords, by address
	holdAt  step
}

func startHTTPHost(t *testing.T) *httpHost {
	h := &httpHost{t: t, verdict: make(chan bool, 1), written: map[string][]string{}}
	server := httptest.NewServer(h)
	t.Cleanup(func() {
		close(h.verdict)
		server.Close()
	})
	h.settings = proctest.Settings{
		"accounts.url": server.URL, "accounts.token": strings.Repeat("t", 32), "login_url": loginURL,
		"password.hash": "", "password.bcrypt_cost": "",
	}
	return h
}

// hold submits the new password, and returns once the reset stands at the step.
func (h *httpHost) hold(at step, s *site, token string) <-chan reply {
	h.locked(func() { h.holdAt = at })
	answer := s.submitAside(token)
	testenv.Eventually(h.t, "a call "+string(at), func() (held bool) {
		h.locked(func() { held = h.holdAt == "" })
		return held
	})
	return answer
}

func (h *httpHost) wantWritten(email string, passwords ...string) {
	h.t.Helper()
	var got []string
	h.locked(func() { got = h.written[email] })
	if fmt.Sprint(got) != fmt.Sprint(passwords) {
		h.t.Fatalf("the passwords written for %s are %q, want %q", email, got, passwords)
	}
}

func (h *httpHost) locked(do func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	do()
}

func (h *httpHost) pass(at step) {
	var held bool
	h.locked(func() {
		if held = h.holdAt == at; held {
			h.holdAt = ""
		}
	})
	if held && !<-h.verdict {
		panic(http.ErrAbortHandler)
	}
}

func (h *httpHost) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var in struct{ ID, Email, Stamp, Password string }
	if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	account := func(email string) (text string) {
		h.locked(func() {
			text = fmt.Sprintf(`{"id":%q,"email":%[1]q,"stamp":"%d","disabled":false,"sso_only":false,"has_totp":false}`, email, len(h.written[email]))
		})
		return text
	}
	switch r.URL.Path {
	case "/find":
		fmt.Fprintf(w, `{"accounts":[%s]}`, account(in.Email))
	case "/get":
		h.pass(beforeClaim)
		fmt.Fprintf(w, `{"account":%s}`, account(in.ID))
	case "/set-password":
		h.pass(beforeWrite)
		result := "changed"
		h.locked(func() {
			if in.Stamp == fmt.Sprint(len(h.written[in.ID])) {
				result, h.written[in.ID] = "ok", append(h.written[in.ID], in.Password)
			}
		})
		h.pass(afterWrite)
		fmt.Fprintf(w, `{"result":%q}`, result)
	default:
		http.NotFound(w, r)
	}
}
