package sqlapp

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	oldPassword = "old harbour lamp"
	newPassword = "new meadow kite"
	ann         = "ann@example.com"
)

// host is an application's database, seen from the application's side.
type host struct {
	*testing.T
	engine, url string
	db          *database
	log         *testenv.Log
}

func newHost(t *testing.T, engine string) host {
	h := host{T: t, engine: engine, log: &testenv.Log{}}
	switch engine {
	case "postgres":
		h.url = testenv.Postgres(t)
	case "mysql":
		h.url = testenv.MySQL(t)
	default:
		file := filepath.Join(t.TempDir(), "host 100%.db")
		if err := os.WriteFile(file, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		h.url = "sqlite:" + file
	}
	var err error
	if h.db, err = openDatabase(config.Accounts{URL: h.url}); err != nil {
		t.Fatal(err)
	}
	h.db.dialect.begin = nil // the application has none of our time limits
	t.Cleanup(func() { h.db.pool.Close() })
	return h
}

// onEngines runs the test on an empty database of each engine, or of those named.
func onEngines(t *testing.T, test func(h host), engines ...string) {
	t.Parallel()
	if engines == nil {
		engines = []string{"sqlite", "postgres", "mysql"}
	}
	for _, engine := range engines {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			test(newHost(t, engine))
		})
	}
}

// native turns the tests' SQL into the engine's.
func (h host) native(sql string) string {
	return strings.NewReplacer(map[string][]string{
		"sqlite":   {"$SERIAL", "integer PRIMARY KEY", "$TIME", "datetime"},
		"postgres": {"$SERIAL", "bigserial PRIMARY KEY", "$TIME", "timestamp"},
		"mysql":    {"$SERIAL", "bigint AUTO_INCREMENT PRIMARY KEY", "$TIME", "datetime(6)", `"`, "`", `\`, `\\`},
	}[h.engine]...).Replace(sql)
}

func (h host) exec(sql string, v values) {
	h.Helper()
	if _, err := h.db.exec(h.Context(), h.native(sql), v); err != nil {
		h.Fatalf("%s: %v", sql, err)
	}
}

func (h host) run(statements ...string) {
	h.Helper()
	for _, sql := range statements {
		h.exec(sql, nil)
	}
}

// column returns the query's first column, sorted and joined by spaces.
func (h host) column(sql string, v values) string {
	h.Helper()
	rows, err := h.db.query(h.Context(), h.native(sql), v)
	if err != nil {
		h.Fatalf("%s: %v", sql, err)
	}
	var cells []string
	for _, row := range rows {
		cells = append(cells, row[0])
	}
	slices.Sort(cells)
	return strings.Join(cells, " ")
}

func (h host) want(want, sql string) {
	h.Helper()
	if got := h.column(sql, nil); got != want {
		h.Errorf("%s = %q; want %q", sql, got, want)
	}
}

// load runs a preset's schema, or testdata/custom.sql, and returns its "want" lines.
func (h host) load(name, hash string, replacements ...string) []string {
	h.Helper()
	folder := "presets"
	if name == "custom" {
		folder = "testdata"
	}
	text, err := os.ReadFile(filepath.Join(folder, name+".sql"))
	if err != nil {
		h.Fatal(err)
	}
	soon := time.Now().UTC().Add(30 * time.Minute).Format(time.DateTime)
	parts := strings.Split(
		strings.NewReplacer(append(replacements, "$HASH", hash, "$SOON", soon)...).Replace(string(text)),
		"-- want: ",
	)
	h.run(strings.Split(strings.TrimSuffix(parts[0], ";\n"), ";\n")...)
	return parts[1:]
}

func cheap(format string) config.Password {
	return config.Password{Hash: format, BcryptCost: 4, PBKDF2Rounds: 10, Argon2Memory: 8, Argon2Time: 1}
}

func hashOf(t *testing.T, settings config.Password, typed string) string {
	t.Helper()
	return storedOf(t, settings, typed).Hash
}

func storedOf(t *testing.T, settings config.Password, typed string) password.Stored {
	t.Helper()
	hasher, err := password.NewHasher(settings)
	if err != nil {
		t.Fatal(err)
	}
	hash, err := hasher.Hash(t.Context(), typed, password.Stored{})
	if err != nil {
		t.Fatal(err)
	}
	return hash
}

func (h host) open(preset string, own config.SQL, passwords config.Password) *source {
	h.Helper()
	return h.openWith(config.Accounts{Preset: preset, SQL: own}, passwords)
}

func (h host) openWith(settings config.Accounts, passwords config.Password) *source {
	h.Helper()
	settings.URL = h.url
	opened, err := Open(settings, passwords, h.log.Logger())
	if err != nil {
		h.Fatal(err)
	}
	h.Cleanup(func() { opened.(*source).Close() })
	return opened.(*source)
}

// members describes testdata/custom.sql.
func members() config.SQL {
	return config.SQL{
		Table: "members", IDColumn: "member_id", EmailColumn: "mail", NameColumn: "full_name", HashColumn: "pw_hash",
		TOTPColumn: "totp_secret", Active: "deleted_at IS NULL AND is_active -- not ':banned'", SSOOnly: "provider IS NOT NULL",
		EndSessions: []string{"DELETE FROM member_sessions WHERE member_id = :id;"},
	}
}

// withAnn loads the custom schema with one account, which has a session.
func (h host) withAnn(replacements ...string) (hash string) {
	h.Helper()
	hash = hashOf(h.T, cheap("bcrypt"), oldPassword)
	h.load("custom", "", replacements...)
	h.exec("INSERT INTO members (member_id, mail, pw_hash) VALUES (1, :email, :hash)", values{"email": ann, "hash": hash})
	h.run("INSERT INTO member_sessions VALUES (1)")
	return hash
}

func (h host) wantUntouched(hash string) {
	h.Helper()
	h.want(hash, "SELECT pw_hash FROM members WHERE member_id = 1")
	h.want("1", "SELECT member_id FROM member_sessions")
}

func (h host) find(s *source, email string) account.Account {
	h.Helper()
	found, err := s.Find(h.Context(), email)
	if err != nil || len(found) != 1 {
		h.Fatalf("Find(%q) = %+v, %v; want one account", email, found, err)
	}
	return found[0]
}

// reset sets the new password, and returns the stored hash.
func (h host) reset(s *source, email string) string {
	h.Helper()
	return h.resetAccount(s, h.find(s, email))
}

func (h host) resetAccount(s *source, seen account.Account) string {
	h.Helper()
	if err := s.SetPassword(h.Context(), seen, newPassword); err != nil {
		h.Fatalf("SetPassword(account %s): %v", seen.ID, err)
	}
	if ok, err := s.CheckPassword(h.Context(), seen.ID, newPassword); !ok {
		h.Errorf("account %s does not have the new password (error: %v)", seen.ID, err)
	}
	now, err := s.Get(h.Context(), seen.ID)
	if err != nil {
		h.Fatal(err)
	}
	return now.Stamp
}

// finding returns the first finding with this name and status, which must
// mention each of the words.
func (h host) finding(findings []check.Finding, name string, status check.Status, words ...string) check.Finding {
	h.Helper()
	i := slices.IndexFunc(findings, func(f check.Finding) bool { return f.Name == name && f.Status == status })
	if i < 0 {
		h.Fatalf("no finding %q with status %s in %+v", name, status, findings)
	}
	wantMention(h.T, findings[i].Detail+" "+findings[i].Fix, words...)
	return findings[i]
}

func wantMention(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from: %s", word, text)
		}
	}
}
