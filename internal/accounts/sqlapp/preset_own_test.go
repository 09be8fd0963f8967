package sqlapp

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/password"
)

func readDoc(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../../docs", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// forumPreset returns the worked example of the manual.
func forumPreset(t *testing.T) string {
	return regexp.MustCompile("(?s)```toml\n(.*?)```").FindStringSubmatch(readDoc(t, "presets.md"))[1]
}

func savePreset(t *testing.T, text string) config.Accounts {
	t.Helper()
	path := filepath.Join(t.TempDir(), "forum.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Accounts{URL: "sqlite:unused.db", PresetPath: path}
}

// forumHash is what the example's PHP computes.
func forumHash(salt, typed string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(salt+typed)))
}

func (h host) withForum() {
	h.Helper()
	h.run(
		`CREATE TABLE members (member_id $SERIAL, nickname varchar(20), mail varchar(99), pw_hash char(64), pw_salt varchar(16), banned_at $TIME NULL)`,
		"INSERT INTO members VALUES (1, 'ann', 'ann@example.com', '"+forumHash("k3Jd9Qp2", oldPassword)+"', 'k3Jd9Qp2', NULL)",
		"CREATE TABLE logins (member_id bigint)", "INSERT INTO logins VALUES (1), (2)")
}

func TestTheManualsPresetWorks(t *testing.T) {
	onEngines(t, func(h host) {
		h.withForum()
		// As Notepad saves it.
		s := h.openWith(savePreset(h.T, "\ufeff"+strings.ReplaceAll(forumPreset(h.T), "\n", "\r\n")), config.Password{})
		if ok, err := s.CheckPassword(h.Context(), "1", oldPassword); !ok {
			h.Errorf("the old password does not match (error: %v)", err)
		}
		h.finding(s.Diagnose(h.Context()), checkFormat, check.Note, "quick to crack")
		restore, err := s.SavePassword(h.Context(), "1")
		if err != nil {
			h.Fatal(err)
		}

		h.reset(s, ann)
		h.want(forumHash(h.column("SELECT pw_salt FROM members", nil), newPassword), "SELECT pw_hash FROM members")
		h.want("16", "SELECT LENGTH(pw_salt) FROM members")
		h.want("2", "SELECT member_id FROM logins")

		if err := restore(h.Context()); err != nil {
			h.Fatal(err)
		}
		h.want("k3Jd9Qp2", "SELECT pw_salt FROM members")
		h.want(forumHash("k3Jd9Qp2", oldPassword), "SELECT pw_hash FROM members")
	})
}

func TestMistakesInAPresetFileAreNamed(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ right, wrong, want string }{
		{`table = "members"`, `tabel = "members"`, "forum.toml:3: tabel is not a key"},
		{`table = "members"`, `table = members`, "forum.toml:3: cannot be read"},
		{`id_column = "member_id"`, "", "id_column is missing"},
		{`salt_column = "pw_salt"`, "", "accounts.salt_column is required"},
		{`"sha256"`, `"sha257"`, "sha257"},
		{"[hash]", "format = 'bcrypt'\n[hash]", "both a format and a [hash]"},
		{"[hash]", "active = 'banned_at IS NULL'\n[hash]", "[[active_when]]"},
		{"[hash]", "older_hashes = ['(']\n[hash]", "not a regular expression"},
		{" WHERE {logins.member_id} = :id", "", "names no account"},
		{":id", ":member", "unknown parameter :member"},
	} {
		_, err := Open(savePreset(t, strings.Replace(forumPreset(t), test.right, test.wrong, 1)), config.Password{}, nil)
		if config.Errors(err) == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("with %q for %q, got %v; want a settings error with %q", test.wrong, test.right, err, test.want)
		}
	}
}

func TestDoctorWarnsOfAMistypedNameInAPresetFile(t *testing.T) {
	h := newHost(t, "sqlite")
	h.withForum()
	mistyped := strings.NewReplacer("{.banned_at}", "{.baned_at}", "{logins}", "{logons}").Replace(forumPreset(t))
	findings := h.openWith(savePreset(t, mistyped), config.Password{}).Diagnose(t.Context())
	h.finding(findings, checkColumns, check.Warn, "members.baned_at")
	wantMention(t, fmt.Sprint(findings), "found no table logons")
}

func TestFurtherAddresses(t *testing.T) {
	const addresses = `
[addresses]
table = "mails"
account_column = "member_id"
address_column = "address"
where = "{mails.verified}"
`
	onEngines(t, func(h host) {
		h.withForum()
		h.run("CREATE TABLE mails (member_id bigint, address varchar(99), verified boolean)",
			"INSERT INTO mails VALUES (1, 'ANN@example.com', TRUE), (1, 'Work@example.com', TRUE), (1, 'typo@example.com', FALSE), (2, 'bob@example.com', TRUE)")
		settings := savePreset(h.T, forumPreset(h.T)+addresses)
		s := h.openWith(settings, config.Password{})
		seen := h.find(s, "work@example.com")
		if want := []string{"Work@example.com"}; seen.Email != ann || !slices.Equal(seen.Aliases, want) {
			h.Errorf("got %q and %q; want %q and %q", seen.Email, seen.Aliases, ann, want)
		}
		h.find(s, ann)
		if found, err := s.Find(h.Context(), "typo@example.com"); found != nil || err != nil {
			h.Errorf("an unverified address finds %v, %v; want nothing", found, err)
		}
		h.run("UPDATE mails SET verified = FALSE WHERE address = 'Work@example.com'")
		if err := s.SetPassword(h.Context(), seen, newPassword); !errors.Is(err, account.ErrChanged) {
			h.Errorf("after the address was withdrawn, SetPassword = %v; want ErrChanged", err)
		}

		// A role that an earlier release needed no more for must go on working.
		if h.engine == "postgres" {
			h.asNewUser("ALL ON members, logins")
			s := h.openWith(settings, config.Password{})
			h.finding(s.Diagnose(h.Context()), checkColumns, check.Warn, "right to read mails")
			h.reset(s, ann)
		}
	})
}

func TestManualListsEveryKeyOfAPreset(t *testing.T) {
	manual := readDoc(t, "presets.md")
	// A preset refuses these settings: see [presetChecker.checkColumns].
	refused := []string{"active", "sso_only", "end_sessions", "name_column", "totp_column", "skip"}
	for _, kind := range []reflect.Type{reflect.TypeFor[preset](), reflect.TypeFor[part](), reflect.TypeFor[addressTable](), reflect.TypeFor[password.Recipe]()} {
		for _, field := range reflect.VisibleFields(kind) {
			key := field.Tag.Get("toml")
			if key != "" && !slices.Contains(refused, key) && !regexp.MustCompile("`\\[*"+key+`\b`).MatchString(manual) {
				t.Errorf("docs/presets.md lacks the key %s", key)
			}
		}
	}
}
