// Package faults_test holds the real command to its promises through crashes,
// outages and floods, and on several nodes.
package faults_test

import (
	"database/sql"
	"flag"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	_ "modernc.org/sqlite"

	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	ann, bob, cat = "ann@example.com", "bob@example.com", "cat@example.com"
	oldPassword   = "the old walnut ladder"
	newPassword   = "a new copper kettle"
	// recoveryBound is how long the work of a dead process may stay undone.
	recoveryBound = 2 * time.Minute
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so they overlap however few cores there are.
	if err := flag.Set("test.parallel", "64"); err != nil {
		panic(err)
	}
	proctest.Main(m)
}

// waits marks a test that sits out one of the product's own time-outs.
func waits(t *testing.T) { waitsIf(t, true) }

func waitsIf(t *testing.T, slow bool) {
	if slow && testing.Short() {
		t.Skip("waits for a time-out")
	}
	t.Parallel()
}

// site is a node with its mail server.
type site struct {
	*proctest.Node
	t    *testing.T
	mail *smtptest.Server
}

// newSite returns a stopped site on SQLite, with no limits and a cheap hash.
func newSite(t *testing.T, settings ...proctest.Settings) *site {
	mail := smtptest.Start(t)
	base := proctest.Settings{
		"mail.url": mail.URL(), "mail.from": "reset@example.com",
		"limits.request_per_ip": "off", "limits.attempt_per_ip": "off",
		"password.hash": "bcrypt", "password.bcrypt_cost": fmt.Sprint(bcrypt.MinCost),
	}
	return &site{proctest.New(t, append([]proctest.Settings{base}, settings...)...), t, mail}
}

// sibling returns another node with the same settings.
func (s *site) sibling() *site { return &site{proctest.New(s.t, s.Settings), s.t, s.mail} }

func onSQLite(*testing.T) proctest.Settings { return nil }

func onPostgres(t *testing.T) proctest.Settings { return postgresAt(testenv.Postgres(t)) }

func postgresAt(url string) proctest.Settings {
	return proctest.Settings{"database": url, "secret": strings.Repeat("0123456789abcdef", 4)}
}

var engines = map[string]func(*testing.T) proctest.Settings{"SQLite": onSQLite, "PostgreSQL": onPostgres}

func people(count int) (emails []string) {
	for i := range count {
		emails = append(emails, fmt.Sprintf("person%d@example.com", i))
	}
	return emails
}

func oldHash(t *testing.T) string {
	hash, err := bcrypt.GenerateFromPassword([]byte(oldPassword), bcrypt.MinCost)
	must(t, err)
	return string(hash)
}

// addUsers makes built-in accounts with the old password.
func (s *site) addUsers(emails ...string) {
	s.t.Helper()
	end := "," + oldHash(s.t) + "\n"
	s.Run("email,hash\n"+strings.Join(emails, end)+end, "user", "import", "-")
}

// ownDatabase opens the node's state.
func (s *site) ownDatabase() *sql.DB {
	if url := s.Settings["database"]; url != "" {
		return openDatabase(s.t, "pgx", url)
	}
	return openDatabase(s.t, "sqlite", "file:"+filepath.Join(s.Dir, "sparekey.db")+"?mode=ro&_pragma=busy_timeout(10000)")
}

func openDatabase(t *testing.T, driver, url string) *sql.DB {
	db, err := sql.Open(driver, url)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func count(t *testing.T, db *sql.DB, query string, args ...any) (n int) {
	t.Helper()
	must(t, db.QueryRow(query, args...).Scan(&n))
	return n
}

// recovers waits until the node has no work left, after which no more mail
// comes and no link changes. It returns how long that took.
func (s *site) recovers() time.Duration {
	s.t.Helper()
	db, started := s.ownDatabase(), time.Now()
	defer db.Close()
	for ; ; time.Sleep(200 * time.Millisecond) {
		var inbox, outbox, claims int
		// A write in doubt stays so long after the first look has found that it did not land.
		lookedAt := time.Now().Add(-2 * reset.SettleAfter).UnixMilli()
		must(s.t, db.QueryRow(`SELECT (SELECT count(*) FROM inbox), (SELECT count(*) FROM outbox),
			(SELECT count(*) FROM requests WHERE state = 'claimed' OR (in_doubt AND claimed_at > $1))`, lookedAt).Scan(&inbox, &outbox, &claims))
		if inbox+outbox+claims == 0 {
			return time.Since(started)
		}
		if time.Since(started) > recoveryBound {
			s.t.Fatalf("after %v, %d batches of requests, %d mails and %d claims still wait", recoveryBound, inbox, outbox, claims)
		}
	}
}

// received is the mail of one address.
type received struct {
	tokens  []string
	notices int // that the password was changed
}

func (s *site) mailboxes() map[string]received {
	all := map[string]received{}
	for _, message := range s.mail.Messages() {
		box := all[message.To]
		if token := message.Token(); token != "" {
			box.tokens = append(box.tokens, token)
		} else if strings.Contains(message.Subject, "password was changed") {
			box.notices++
		}
		all[message.To] = box
	}
	return all
}

// wantLinks checks that each address has a mail, and that all its links work.
func (s *site) wantLinks(emails ...string) {
	s.t.Helper()
	boxes := s.mailboxes()
	for _, email := range emails {
		if len(boxes[email].tokens) == 0 {
			s.t.Errorf("%s got no link", email)
		}
		for _, token := range boxes[email].tokens {
			s.want("the link of "+email, s.validate(token), 200)
		}
	}
}

func (s *site) wantNotices(email string, want int) {
	s.t.Helper()
	if got := s.mailboxes()[email].notices; got != want {
		s.t.Errorf("%s was told %d times of a new password, want %d", email, got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
