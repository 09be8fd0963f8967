package sqlapp

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/config"
)

// propose returns the proposal, and a source made from its TOML.
func (h host) propose() (Proposal, *source) {
	h.Helper()
	proposal, err := Inspect(h.Context(), h.url)
	if err != nil {
		h.Fatal(err)
	}
	file := config.Realm{Password: cheap("")}
	if err := toml.NewDecoder(strings.NewReader(proposal.TOML)).DisallowUnknownFields().Decode(&file); err != nil {
		h.Fatalf("%v in:\n%s", err, proposal.TOML)
	}
	want := h.url
	if address, _ := url.Parse(h.url); h.engine != "sqlite" {
		address.User = url.User(address.User.Username())
		want = address.String()
	}
	if file.Accounts.URL != want || file.Accounts.Password != "" {
		h.Errorf("want the URL %s and no password in:\n%s", want, proposal.TOML)
	}
	return proposal, h.open(file.Accounts.Preset, file.Accounts.SQL, file.Password)
}

func TestProposalForAnUnknownSchemaWorks(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run("INSERT INTO training_sessions VALUES (1)",
			"INSERT INTO members (member_id, mail, is_active) VALUES (2, 'bob@example.com', FALSE)")
		proposal, s := h.propose()
		h.wantRemarks(proposal, "Guessed that members", "member_sessions", "totp_secret", "bcrypt")
		if proposal.Preset != "" || s.hasher.Format() != "bcrypt" || !h.find(s, "bob@example.com").Disabled {
			h.Errorf("proposed:\n%s", proposal.TOML)
		}
		h.reset(s, ann)
		h.want("", "SELECT member_id FROM member_sessions")
		h.want("1", "SELECT member_id FROM training_sessions")
	})
}

func TestProposalFollowsRenamedTablesAndColumns(t *testing.T) {
	for preset, renames := range map[string][]string{
		"django":    {"auth_user", "accounts_customer"},
		"wordpress": {"wp_user", "blog_user"},
		"rails":     {"email_address", "email"},
		"werkzeug":  {`"user"`, "people", "password_hash", "password"},
	} {
		t.Run(preset, func(t *testing.T) {
			h := newHost(t, "sqlite")
			h.load(preset, hashOf(t, cheap(preset), oldPassword), renames...)
			proposal, s := h.propose()
			if proposal.Preset != preset {
				t.Errorf("proposed:\n%s", proposal.TOML)
			}
			h.reset(s, ann)
		})
	}
}

func (h host) wantRemarks(proposal Proposal, words ...string) {
	h.Helper()
	wantMention(h.T, strings.Join(proposal.Guesses, "\n"), words...)
}

// wantSettings checks that each line is in the proposal, and not commented out.
func (h host) wantSettings(proposal Proposal, lines ...string) {
	h.Helper()
	for _, line := range lines {
		if !slices.Contains(strings.Split(proposal.TOML, "\n"), line) {
			h.Errorf("want the line %s, got:\n%s", line, proposal.TOML)
		}
	}
}

func (h host) wantPreset(proposal Proposal, want string) {
	h.Helper()
	if proposal.Preset != want {
		h.Errorf("got the preset %q, want %q:\n%s", proposal.Preset, want, strings.Join(proposal.Guesses, "\n"))
	}
}

// runWithHash replaces $HASH in the statements by a bcrypt hash of oldPassword.
func (h host) runWithHash(statements ...string) {
	h.Helper()
	hash := hashOf(h.T, cheap("bcrypt"), oldPassword)
	for _, statement := range statements {
		h.run(strings.ReplaceAll(statement, "$HASH", hash))
	}
}

func TestHashesOverruleALookalikeSchema(t *testing.T) {
	h := newHost(t, "sqlite")
	h.load("devise", hashOf(t, cheap("argon2id"), oldPassword))
	proposal, _ := h.propose()
	h.wantPreset(proposal, "")
	h.wantSettings(proposal, `hash = "argon2id"`)
	h.wantRemarks(proposal, "Unsure: users has the columns of Devise")
}

func TestInspectPrefersTheTableWithAccounts(t *testing.T) {
	onEngines(t, func(h host) {
		h.runWithHash(
			"CREATE TABLE a_register_user (id integer, email varchar(99), password varchar(99))",
			"CREATE TABLE admins (id integer, email varchar(99), password varchar(99))",
			"INSERT INTO admins VALUES (1, 'root@example.com', '$HASH')",
			"CREATE TABLE fetchmail (id integer, mailbox varchar(99), src_password varchar(99))",
			"INSERT INTO fetchmail VALUES (1, 'a@example.com', 'aHVudGVyMg=='), (2, 'b@example.com', 'aHVudGVyMw==')",
			"CREATE TABLE shop_user (id integer, email varchar(99), password varchar(99))",
			"INSERT INTO shop_user VALUES (1, 'ann@example.com', '$HASH')",
			"CREATE TABLE users (id integer, email varchar(99), password varchar(99))")
		proposal, s := h.propose()
		h.wantSettings(proposal, `table = "shop_user"`)
		h.wantRemarks(proposal, "The table admins holds password hashes too")
		h.reset(s, ann)
	})
}

func TestInspectPassesOverAFrameworksEmptyTable(t *testing.T) {
	h := newHost(t, "sqlite")
	h.runWithHash("CREATE TABLE users (id integer, email text, password text, remember_token text)",
		"CREATE TABLE members (id integer, email text, password text)",
		"INSERT INTO members VALUES (1, 'ann@example.com', '$HASH')")
	proposal, _ := h.propose()
	h.wantSettings(proposal, `table = "members"`)
	h.wantRemarks(proposal, "Unsure: users has the columns of Laravel, but is empty")
}

func TestInspectJudgesColumnsByTheirValues(t *testing.T) {
	onEngines(t, func(h host) {
		h.runWithHash(`CREATE TABLE staff (team integer, login varchar(99), mail_notification varchar(99),
			work_mail varchar(99), password varchar(99), passphrase varchar(99))`,
			`INSERT INTO staff VALUES (1, 'ann', 'all', 'ann@example.com', 'yes', '$HASH'),
			(1, 'bob', 'none', 'bob@example.com', 'yes', '$HASH')`)
		proposal, s := h.propose()
		h.wantSettings(proposal, `id_column = "login"`, `email_column = "work_mail"`, `hash_column = "passphrase"`)
		h.wantRemarks(proposal, "Unsure: check that work_mail is the person's own address")
		h.reset(s, ann)
	})
}

func TestInspectReadsBinaryColumns(t *testing.T) {
	onEngines(t, func(h host) {
		kind := map[string]string{"sqlite": "blob", "postgres": "bytea", "mysql": "varbinary(255)"}[h.engine]
		h.runWithHash("CREATE TABLE people (person_id integer, person_email "+kind+", person_password "+kind+")",
			"INSERT INTO people VALUES (1, 'ann@example.com', '$HASH')")
		proposal, s := h.propose()
		h.wantSettings(proposal, `email_column = "person_email"`, `hash_column = "person_password"`, `hash = "bcrypt"`)
		h.reset(s, ann)
	})
}

func TestInspectServesUserNamesWithoutAddresses(t *testing.T) {
	onEngines(t, func(h host) {
		h.runWithHash("CREATE TABLE users (id integer, login varchar(99), mail_notification varchar(99), password varchar(99))",
			"INSERT INTO users VALUES (1, 'ann', 'only_my_events', '$HASH')",
			"CREATE TABLE email_addresses (user_id integer, address varchar(99))")
		proposal, s := h.propose()
		h.wantSettings(proposal, `email_column = "-"`, `username_column = "login"`)
		h.wantRemarks(proposal, "sparekey link NAME", "email_addresses.address")
		if got, err := s.Get(h.Context(), "1"); err != nil || got.Username != "ann" || got.Email != "" {
			h.Errorf("got %+v, %v; want ann without an address", got, err)
		}
	})
}

func TestInspectSaysWhatAResetWouldDo(t *testing.T) {
	t.Parallel()
	const (
		md5      = "0123456789abcdef0123456789abcdef"
		mistaken = firstReleaseHash + "c2FsdHNhbHRzYWx0c2FsdA$WlpaWlpaWlpaWlpaWlpaWlpaWlpaWlpaWlpaWlpaWlo"
		nothing  = "will write nothing there"
	)
	for name, test := range map[string]struct {
		column, value string
		hashes        []string
		wantRemarks   []string
		wantWrite     bool
	}{
		"a salt": {
			column: "salt", value: "pinch", hashes: []string{"$HASH"},
			wantRemarks: []string{nothing, "the column salt", "accounts.preset_path"},
		},
		"an algorithm": {
			column: "hash_algo", value: "v2-x", hashes: []string{"$HASH"},
			wantRemarks: []string{nothing, "the column hash_algo"},
		},
		"an unused salt": {
			column: "salt", hashes: []string{"$HASH"},
			wantRemarks: []string{"have the format bcrypt"}, wantWrite: true,
		},
		"an unknown format": {
			column: "note", hashes: []string{md5},
			wantRemarks: []string{"no format that sparekey knows", nothing, "docs/presets.md"},
		},
		"a hash that the first release wrote": {
			column: "note", hashes: []string{md5, md5, mistaken},
			wantRemarks: []string{"no format that sparekey knows", "will write nothing"},
		},
		"mixed formats": {
			column: "note", hashes: []string{md5, "$HASH"},
			wantRemarks: []string{"mixed formats", "bcrypt (1 of 2)", "A reset replaces"}, wantWrite: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, "sqlite")
			h.run("CREATE TABLE users (id integer, email text, password text, " + test.column + " text)")
			for i, hash := range test.hashes {
				row := fmt.Sprintf("%d, 'user%[1]d@example.com', '%s', '%s'", i, hash, test.value)
				h.runWithHash("INSERT INTO users VALUES (" + row + ")")
			}
			proposal, s := h.propose()
			h.wantRemarks(proposal, test.wantRemarks...)
			err := s.SetPassword(t.Context(), h.find(s, "user0@example.com"), newPassword)
			if wrote := err == nil; wrote != test.wantWrite {
				t.Errorf("SetPassword: got %v, want a write: %t", err, test.wantWrite)
			}
		})
	}
}

func TestInspectFindsTheHashPrefix(t *testing.T) {
	h := newHost(t, "sqlite")
	h.runWithHash("CREATE TABLE virtual_users (id integer, email text, password text)",
		"INSERT INTO virtual_users VALUES (1, 'ann@example.com', '{BLF-CRYPT}$HASH')")
	proposal, s := h.propose()
	h.wantSettings(proposal, `hash = "bcrypt"`, `hash_prefix = "{BLF-CRYPT}"`)
	if got := h.reset(s, ann); !strings.HasPrefix(got, "{BLF-CRYPT}$2") {
		t.Errorf("got the hash %q, want bcrypt after {BLF-CRYPT}", got)
	}
}

func TestInspectSaysWhyItFoundNoAccounts(t *testing.T) {
	onEngines(t, func(h host) {
		wantError := func(blamesMigrations bool, words ...string) {
			h.Helper()
			_, err := Inspect(h.Context(), h.url)
			if err == nil {
				h.Fatalf("got no error, want one with %q", words)
			}
			wantMention(h.T, err.Error(), words...)
			if got := strings.Contains(err.Error(), "migrations"); got != blamesMigrations {
				h.Errorf("got %q, want migrations blamed: %t", err, blamesMigrations)
			}
		}
		wantError(true, "has no tables")
		h.run("CREATE TABLE orders (total integer)")
		wantError(false, "no table in")
		h.run("CREATE TABLE newsletter (email text)", "CREATE TABLE users (id integer, email text)")
		wantError(false, "the nearest is users, which lacks a column for the password hash")
	})
}

func TestCleanAppName(t *testing.T) {
	for stored, want := range map[string]string{
		"Ann&#039;s Tea &amp; Cake":  "Ann's Tea & Cake",
		" Two\r\nlines&#10;\x1b[2J ": "Two lines [2J",
		"\u202eShop\xff":             "Shop",
		"\t":                         "",
		strings.Repeat("long", 26):   "",
	} {
		if got := cleanAppName(stored); got != want {
			t.Errorf("cleanAppName(%q): got %q, want %q", stored, got, want)
		}
	}
}

func TestJoinLoginURL(t *testing.T) {
	for base, want := range map[string]string{
		"https://example.com":          "https://example.com/login",
		" http://example.com:81/blog/": "http://example.com:81/blog/login",
		"example.com":                  "",
		"https://":                     "",
		"javascript://example.com/":    "",
		"https://ann:pw@example.com":   "",
		"https://example.com/?page=1":  "",
		"https://example.com/a\nb":     "",
		"https://example.com/\u202e":   "",
	} {
		if got := joinLoginURL(base, "/login"); got != want {
			t.Errorf("joinLoginURL(%q): got %q, want %q", base, got, want)
		}
	}
}
