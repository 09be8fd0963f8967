package sqlapp

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func TestDoctorsIndexServesTheLookup(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		s := h.open("", members(), cheap("bcrypt"))
		fix := h.finding(s.Diagnose(h.Context()), checkIndex, check.Warn, "CREATE INDEX").Fix
		h.run(strings.TrimPrefix(fix, "run: "))
		for _, f := range s.Diagnose(h.Context()) {
			if f.Status != check.OK {
				h.Errorf("a sound set-up gets %+v", f)
			}
		}
		h.find(s, ann)
		h.wantUntouched(hash)
	})
}

func TestLookupTakesTheIndexThatTheHostHas(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run("CREATE UNIQUE INDEX exact ON members (mail)")
		own := members()
		if h.engine != "mysql" { // whose collation ignores case
			h.finding(h.open("", own, cheap("")).Diagnose(h.Context()), checkIndex, check.Warn)
			h.run("CREATE INDEX capitals ON members (UPPER(mail))")
		}
		s := h.open("", own, cheap(""))
		h.finding(s.Diagnose(h.Context()), checkIndex, check.OK)
		h.find(s, ann)

		own.LookupCase = "lower"
		h.run("UPDATE members SET mail = 'Ann@example.com'")
		findings := h.open("", own, cheap("")).Diagnose(h.Context())
		h.finding(findings, checkIndex, check.OK)
		h.finding(findings, checkAddresses, check.Warn, "mixed")
	})
}

func TestDoctorNamesWhatDoesNotFit(t *testing.T) {
	h := newHost(t, "sqlite")
	h.withAnn()
	diagnose := func(change func(*config.SQL)) []check.Finding {
		own := members()
		change(&own)
		return h.open("", own, cheap("")).Diagnose(t.Context())
	}
	h.finding(diagnose(func(s *config.SQL) { s.Table = "people" }), checkColumns, check.Fail, "accounts.table", "people")
	h.finding(diagnose(func(s *config.SQL) { s.HashColumn = "pw" }), checkColumns, check.Fail, "accounts.hash_column", "pw_hash")
	h.finding(diagnose(func(s *config.SQL) { s.Active = "enabled" }), checkColumns, check.Fail, "enabled", "accounts.active")
	h.finding(diagnose(func(s *config.SQL) { s.HashColumn = "mail" }), checkFormat, check.Fail, "known format")
	h.finding(diagnose(func(s *config.SQL) { s.TOTPColumn = "pw_hash" }), checkSecondFactor, check.Fail, "base32")

	h.load("laravel", "")
	h.run("DROP TABLE sessions")
	findings := h.open("laravel", config.SQL{}, cheap("")).Diagnose(t.Context())
	h.finding(findings, checkSessions, check.OK, "remember-me", "Sanctum")
	h.finding(findings, checkSessions, check.Warn, "no table sessions")
	h.finding(findings, checkSessions, check.Note, "cannot end", "Redis")
}

// The grants are the ones in docs/hosts.md.
func TestDoctorFindsEachMissingGrant(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		name := h.asNewUser("SELECT ON members")
		s := h.open("", members(), cheap(""))
		h.finding(s.Diagnose(h.Context()), checkRights, check.Fail, "UPDATE", "denied")
		h.run("GRANT UPDATE (pw_hash) ON members TO " + name)
		h.finding(s.Diagnose(h.Context()), checkRights, check.Fail, "DELETE FROM member_sessions", "denied")
		h.wantFault(s, h.find(s, ann), "denied")
		h.run("GRANT SELECT, DELETE ON member_sessions TO " + name)
		h.finding(s.Diagnose(h.Context()), checkRights, check.OK)
		h.wantUntouched(hash)
		h.reset(s, ann)
	}, "postgres", "mysql")
}
