package sqlapp

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/password"
)

const unknownHash = "6a5f53808c42c4a0dc2a8653639b8bd49d08eb0a"

// wantUnsupported wants Ann marked in every way of reading her, and a write
// refused with the words in its cause.
func (h host) wantUnsupported(s *source, words ...string) {
	h.Helper()
	found := h.find(s, ann)
	wantMention(h.T, found.Unsupported, words...)
	if got, err := s.Get(h.Context(), found.ID); err != nil || got.Unsupported == "" {
		h.Errorf("Get = %+v, %v; want an unsupported account", got, err)
	}
	for listed, err := range s.All(h.Context()) {
		if err != nil || (listed.ID == found.ID && listed.Unsupported == "") {
			h.Errorf("All gave %+v, %v; want an unsupported account", listed, err)
		}
	}
	// The write decides for itself, whatever the caller has seen.
	found.Unsupported = ""
	if err := s.SetPassword(h.Context(), found, newPassword); !errors.Is(err, account.ErrUnsupported) {
		h.Errorf("SetPassword = %v; want ErrUnsupported", err)
	}
	if got := h.find(s, ann).Stamp; got != found.Stamp {
		h.Errorf("the hash became %q; want it left as %q", got, found.Stamp)
	}
}

func TestWhichHashesMayBeOverwritten(t *testing.T) {
	t.Parallel()
	bcrypt, django := hashOf(t, cheap("bcrypt"), oldPassword), hashOf(t, cheap("django"), oldPassword)
	argon2id, firstRelease := hashOf(t, cheap("argon2id"), oldPassword), hashOf(t, config.Password{}, oldPassword)
	const refused = ""
	for _, test := range []struct {
		name, preset, format string
		replaceUnknown       bool
		ann                  string
		others               []string
		wantPrefix           string
	}{
		{name: "an unknown hash alone", ann: unknownHash, wantPrefix: refused},
		{name: "an unknown hash alone, with a format set", format: "bcrypt", ann: unknownHash, wantPrefix: refused},
		{name: "an unknown hash among its like", ann: unknownHash, others: []string{unknownHash}, wantPrefix: refused},
		{name: "an unknown hash beside bcrypt", ann: unknownHash, others: []string{unknownHash, bcrypt}, wantPrefix: "$2a$"},
		{name: "an unknown hash beside the format set", format: "django", ann: unknownHash, others: []string{django}, wantPrefix: "pbkdf2_sha256$"},
		{name: "an unknown hash beside another format", format: "django", ann: unknownHash, others: []string{bcrypt}, wantPrefix: refused},
		{name: "an unknown hash beside Argon2id", ann: unknownHash, others: []string{unknownHash, argon2id}, wantPrefix: "$argon2id$"},
		{name: "an unknown hash beside an earlier mistake", ann: unknownHash, others: []string{unknownHash, firstRelease}, wantPrefix: refused},
		{name: "an unknown hash and as many earlier mistakes", ann: unknownHash, others: []string{firstRelease}, wantPrefix: refused},
		{name: "an earlier mistake among unknown hashes", ann: firstRelease, others: []string{unknownHash}, wantPrefix: refused},
		{name: "Argon2id with our costs alone", ann: firstRelease, wantPrefix: "$argon2id$"},
		{name: "Argon2id with our costs beside bcrypt", ann: firstRelease, others: []string{bcrypt}, wantPrefix: "$argon2id$"},
		{name: "one stray bcrypt", ann: unknownHash, others: append(slices.Repeat([]string{unknownHash}, 20), bcrypt), wantPrefix: refused},
		{name: "an unknown hash, when told to replace", replaceUnknown: true, ann: unknownHash, wantPrefix: "$argon2id$"},
		{name: "bcrypt, with Argon2id set", format: "argon2id", ann: bcrypt, wantPrefix: refused},
		{name: "bcrypt, in a move to Argon2id", format: "argon2id", ann: bcrypt, others: []string{argon2id}, wantPrefix: "$argon2id$"},
		{name: "bcrypt among unknown hashes", ann: bcrypt, others: []string{unknownHash}, wantPrefix: "$2a$"},
		{name: "no password in a new table", ann: "", wantPrefix: "$argon2id$"},
		{name: "no password beside bcrypt", ann: "!", others: []string{bcrypt}, wantPrefix: "$2a$"},
		{name: "no password among unknown hashes", ann: "", others: []string{unknownHash}, wantPrefix: refused},
		{name: "a preset and an unknown hash", preset: "rails", ann: unknownHash, others: []string{bcrypt}, wantPrefix: refused},
		{name: "a preset and no password", preset: "rails", ann: "", others: []string{unknownHash}, wantPrefix: "$2a$"},
		{name: "a preset and the first release's Argon2id", preset: "devise", ann: firstRelease, wantPrefix: "$2a$"},
		{name: "a preset whose format is overridden", preset: "devise", format: "django", ann: firstRelease, wantPrefix: refused},
		{name: "a preset, when told to replace", preset: "rails", replaceUnknown: true, ann: unknownHash, wantPrefix: "$2a$"},
	} {
		t.Run(test.name, func(t *testing.T) {
			h := newHost(t, "sqlite")
			h.withAnn()
			h.exec("UPDATE members SET pw_hash = :hash", values{"hash": test.ann})
			for i, hash := range test.others {
				h.exec("INSERT INTO members (mail, pw_hash) VALUES (:mail, :hash)",
					values{"mail": fmt.Sprint(i, "@example.com"), "hash": hash})
			}
			s := h.openWith(
				config.Accounts{Preset: test.preset, SQL: members(), ReplaceUnknownHashes: test.replaceUnknown},
				cheap(test.format),
			)
			if test.wantPrefix == refused {
				h.wantUnsupported(s, "might refuse a new password")
				h.wantUntouched(test.ann)
			} else if got := h.reset(s, ann); !strings.HasPrefix(got, test.wantPrefix) {
				t.Errorf("stored %q; want a hash that starts with %q", got, test.wantPrefix)
			}
		})
	}
}

func TestUnexplainedColumnForbidsEveryWrite(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		h.run("ALTER TABLE members ADD COLUMN otp_salt varchar(40)", "UPDATE members SET otp_salt = 'of another secret'")
		for _, name := range []string{"salt", "password_salt", "passwd_hash_algo", "hash_type", "algorithm"} {
			h.run("ALTER TABLE members ADD COLUMN " + name + " varchar(40)")
			if got := h.find(h.open("", members(), cheap("bcrypt")), ann).Unsupported; got != "" {
				h.Errorf("while %s is empty, got %q; want no obstacle", name, got)
			}
			// Ann's own row looks ordinary.
			h.run(
				"INSERT INTO members (member_id, mail, pw_hash, " + name + ") VALUES (2, 'bob@example.com', '" + unknownHash + "', 'in use')")
			s := h.open("", members(), cheap("bcrypt"))
			h.wantUnsupported(s, "members."+name, "accounts.preset_path")
			h.finding(s.Diagnose(h.Context()), checkFormat, check.Fail, "members."+name)
			h.wantUntouched(hash)
			h.run("DELETE FROM members WHERE member_id = 2")
		}

		h.run("UPDATE members SET salt = '" + hash[:29] + "'") // a copy of bcrypt's own salt
		h.reset(h.open("", members(), cheap("bcrypt")), ann)
		unused := members()
		unused.SaltColumn = none
		h.reset(h.open("", unused, cheap("bcrypt")), ann)
	})
}

func TestDoctorDoesNotAdviseWideningForAnUnknownFormat(t *testing.T) {
	onEngines(t, func(h host) {
		h.load("custom", "", "pw_hash varchar(255)", "pw_hash varchar(40)")
		h.run("INSERT INTO members (mail, pw_hash) VALUES ('ann@example.com', '" + unknownHash + "')")
		s := h.open("", members(), cheap(""))
		findings := s.Diagnose(h.Context())
		h.finding(findings, checkFormat, check.Fail, "no known format", "accounts.preset_path")
		if all := fmt.Sprint(findings); strings.Contains(all, "widen") {
			h.Errorf("doctor advises widening the column: %s", all)
		}
		h.wantUnsupported(s, "no known format")
	})
}

func TestSpaceAtEitherEndIsRefusedWhereTheSignInMayTrim(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	hash := h.withAnn()
	s := h.open("", members(), cheap("bcrypt"))
	for _, typed := range []string{" meadow kite", "meadow kite ", "meadow kite\t", "meadow kite\u00a0", "\u3000meadow kite", "\ufeffmeadow kite"} {
		if err := s.SetPassword(t.Context(), h.find(s, ann), typed); !errors.Is(err, password.ErrSpaceAtEnds) {
			t.Errorf("SetPassword(%q) = %v; want ErrSpaceAtEnds", typed, err)
		}
	}
	h.wantUntouched(hash)
	s.mapping.preset.KeepsSpaces = true
	if err := s.SetPassword(t.Context(), h.find(s, ann), " meadow kite "); err != nil {
		t.Errorf("with keeps_spaces, SetPassword = %v; want no error", err)
	}
}

func TestEmptyPasswordMarksSingleSignOnWhereThePresetSaysSo(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	h.withAnn()
	own := members()
	own.SSOOnly = ""
	s := h.open("", own, cheap("bcrypt"))
	s.mapping.preset.EmptyPasswordIsSSO = true
	h.reset(s, ann)

	h.exec("UPDATE members SET pw_hash = :hash", values{"hash": hashOf(t, cheap("bcrypt"), "")})
	if err := s.SetPassword(t.Context(), h.find(s, ann), newPassword); !errors.Is(err, account.ErrUnsupported) {
		t.Errorf("SetPassword = %v; want ErrUnsupported", err)
	}
}

func TestKnownApplicationIsNotJudgedByTheFirstReleasesMistakes(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	h.load("mediawiki", hashOf(t, config.Password{}, oldPassword))
	own := config.SQL{Table: "user", IDColumn: "user_id", EmailColumn: "user_email", HashColumn: "user_password"}
	for _, format := range []string{"", "argon2id"} {
		h.wantUnsupported(h.open("", own, cheap(format)), "by mistake", `accounts.preset = "mediawiki"`)
	}
	h.reset(h.open("mediawiki", config.SQL{}, cheap("")), ann)
}

func TestColumnThatMayMarkTheFormatKeepsOtherHashes(t *testing.T) {
	t.Parallel()
	for name, wantBobReset := range map[string]bool{
		"hash_version": true, "password_version": true, "enc_type": true, "legacy_password": true, "is_md5": true,
		"hash_type": false, // surely an algorithm, though "1" is found in every hash here
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, "sqlite")
			bcrypt := strings.Replace(h.withAnn(), "$04$", "$10$", 1)
			h.run("ALTER TABLE members ADD COLUMN "+name+" integer DEFAULT 1", "UPDATE members SET pw_hash = '"+unknownHash+"', "+name+" = 0",
				"INSERT INTO members (mail, pw_hash) VALUES ('bob@example.com', '"+bcrypt+"')")
			s := h.open("", members(), cheap("bcrypt"))
			h.wantUnsupported(s, "members."+name)
			if cause := h.find(s, "bob@example.com").Unsupported; (cause == "") != wantBobReset {
				t.Errorf("Bob's bcrypt hash got the obstacle %q; want one: %t", cause, !wantBobReset)
			}
		})
	}
}
