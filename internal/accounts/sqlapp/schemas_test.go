package sqlapp

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// These tests are about databases that differ from a preset's stock schema.

// asNewUser makes h.url name a new database user, who has only these grants.
func (h *host) asNewUser(grants ...string) (name string) {
	h.Helper()
	name, secret := "test_"+strings.ToLower(rand.Text()[:16]), rand.Text()
	create, drop := "CREATE USER "+name+" IDENTIFIED BY '"+secret+"'", []string{"DROP USER " + name}
	if h.engine == "postgres" {
		create, drop = "CREATE USER "+name+" PASSWORD '"+secret+"'", []string{"DROP OWNED BY " + name, drop[0]}
	}
	h.run(create)
	h.Cleanup(func() {
		for _, statement := range drop {
			if _, err := h.db.pool.Exec(statement); err != nil {
				h.Error(err)
			}
		}
	})
	for _, grant := range grants {
		h.run("GRANT " + grant + " TO " + name)
	}
	address, _ := url.Parse(h.url)
	address.User = url.UserPassword(name, secret)
	h.url = address.String()
	return name
}

func TestIntegerColumnBesideUUIDs(t *testing.T) {
	onEngines(t, func(h host) {
		const id = "2c5a1f0e-7b1d-4c58-9d0a-3f6e8b7a9c11" // MySQL would take this for user 2
		kind := map[string]string{"postgres": "uuid", "mysql": "char(36)", "sqlite": "varchar"}[h.engine]
		h.run("CREATE TABLE users (id "+kind+" PRIMARY KEY, email varchar(99), password varchar(99), remember_token varchar(99))",
			"INSERT INTO users VALUES ('"+id+"', 'ann@example.com', '"+hashOf(h.T, cheap("laravel"), oldPassword)+"', NULL)",
			"CREATE TABLE sessions (user_id "+kind+")", "INSERT INTO sessions VALUES ('"+id+"')",
			"CREATE TABLE personal_access_tokens (tokenable_type varchar(99), tokenable_id bigint)",
			"INSERT INTO personal_access_tokens VALUES ('user', 2)")
		s := h.open("laravel", config.SQL{}, cheap(""))
		h.finding(s.Diagnose(h.Context()), checkRights, check.OK)
		h.reset(s, ann)
		h.want("", "SELECT user_id FROM sessions")
		h.want("2", "SELECT tokenable_id FROM personal_access_tokens")

		if h.engine == "postgres" {
			own := config.SQL{EndSessions: []string{"DELETE FROM personal_access_tokens WHERE tokenable_id = :id"}}
			h.finding(h.open("laravel", own, cheap("")).Diagnose(h.Context()), checkRights, check.Fail, "tokenable_id", id)
		}
	})
}

func TestDoctorSaysThatRowSecurityHidesRows(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run("ALTER TABLE members ENABLE ROW LEVEL SECURITY", "ALTER TABLE member_sessions ENABLE ROW LEVEL SECURITY")
		role := h.asNewUser("ALL ON members, member_sessions")
		s := h.open("", members(), cheap(""))
		findings := s.Diagnose(h.Context())
		h.finding(findings, checkColumns, check.Fail, "row-level security hides the rows of members", "CREATE POLICY")
		h.finding(findings, checkColumns, check.Warn, "member_sessions has row-level security")

		h.run("CREATE POLICY sparekey ON members TO " + role + " USING (true)")
		h.reset(s, ann)
	}, "postgres")
}

func TestDoctorWarnsOfAnEmptyTable(t *testing.T) {
	h := newHost(t, "sqlite")
	h.load("custom", "")
	h.finding(h.open("", members(), cheap("")).Diagnose(t.Context()), checkColumns, check.Warn, "members has no rows")
}

func TestMalformedAddressesAreCountedAndCanBeNamed(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		for id, stored := range map[int]string{2: "Bob@example.com ", 3: "cy@example.com, di@example.com", 4: "\ted@example.com", 5: "not an address"} {
			h.exec("INSERT INTO members (member_id, mail) VALUES (:id, :mail)", values{"id": id, "mail": stored})
		}
		s := h.open("", members(), cheap(""))
		h.finding(s.Diagnose(h.Context()), checkAddresses, check.Warn, "3 accounts", "id 2")
		for email, want := range map[string]string{
			"bob@example.com": "Bob@example.com ", "di@example.com": "cy@example.com, di@example.com", "ed@example.com": "\ted@example.com",
			"i@example.com": "", ann: "",
		} {
			found, err := s.FindMalformed(h.Context(), email)
			got := ""
			for _, a := range found {
				got += a.Email
			}
			if got != want || err != nil {
				h.Errorf("FindMalformed(%q) = %q, %v; want %q", email, got, err, want)
			}
		}
	})
}

func TestBinaryColumnsAreReadAsText(t *testing.T) {
	onEngines(t, func(h host) {
		kind := map[string]string{"postgres": "bytea", "mysql": "varbinary(255)", "sqlite": "blob"}[h.engine]
		h.run("CREATE TABLE users (id integer PRIMARY KEY, login " + kind + ", email " + kind + ", password_hash " + kind + ")")
		h.exec(
			"INSERT INTO users VALUES (1, :login, :email, :hash)",
			values{
				"login": []byte("Zoë"),
				"email": []byte("Ann@example.com"),
				"hash":  []byte(hashOf(h.T, cheap("bcrypt"), oldPassword)),
			},
		)
		s := h.open("", config.SQL{UsernameColumn: "login"}, cheap(""))
		h.wantFoundByEachName(s, h.find(s, ann))
		h.reset(s, ann)
		h.finding(s.Diagnose(h.Context()), checkRights, check.OK)
	})
}

func TestAccountsWithoutAddresses(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run("UPDATE members SET full_name = 'Ann'")
		own := members()
		own.EmailColumn, own.UsernameColumn = none, "full_name"
		s := h.open("", own, cheap(""))
		if found, err := s.Find(h.Context(), ann); found != nil || err != nil {
			h.Errorf("Find = %v, %v; want nothing", found, err)
		}
		found, err := s.FindByUsername(h.Context(), "aNN")
		if err != nil || len(found) != 1 {
			h.Fatalf("FindByUsername = %v, %v; want one account", found, err)
		}
		h.resetAccount(s, found[0])
		h.finding(s.Diagnose(h.Context()), checkAddresses, check.Note, "sparekey link")
	})
}

func TestSavedPasswordIsPutBackByteForByte(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn("pw_hash varchar(255)", "pw_hash char(100)")
		s := h.open("", members(), cheap(""))
		before := h.find(s, ann).Stamp
		restore, err := s.SavePassword(h.Context(), "1")
		if err != nil {
			h.Fatal(err)
		}
		h.reset(s, ann)
		if err := restore(h.Context()); err != nil {
			h.Fatal(err)
		}
		if got := h.find(s, ann).Stamp; got != before {
			h.Errorf("got the hash %q; want %q", got, before)
		}
	})
}
