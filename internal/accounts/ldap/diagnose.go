package ldap

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

const sampleSize = 50

// Diagnose checks the set-up on a connection of its own, and changes nothing.
func (s *source) Diagnose(ctx context.Context) []check.Finding {
	server := s.pool.server
	c, err := server.connect(ctx)
	if err != nil {
		return []check.Finding{failed(err)}
	}
	defer c.close()
	defer c.closeWith(ctx)()

	findings := []check.Finding{
		found(check.OK, "connect", server.addr+" answers", ""),
		diagnoseTLS(c),
		found(check.OK, "bind", "signed in as "+server.bindDN, ""),
	}
	sample, searched := s.sample(c)
	findings = append(findings, searched...)
	if sample.entry == nil {
		return findings
	}
	findings = append(findings, s.preset.diagnose(c, s.settings, sample)...)
	if name := s.settings.TOTPAttribute; name != "" {
		_, err := s.totpSecret(c, sample.entry.DN)
		findings = append(findings, outcome(err, "second factor", "accounts with a secret in "+name+" need a code"))
	}
	return append(findings, found(check.Note, "promises",
		"a directory has no compare-and-set: the entry is read again just before the write, and a change or lock in between goes unseen", ""))
}

func diagnoseTLS(c *conn) check.Finding {
	state, _ := c.TLSConnectionState()
	expires := state.PeerCertificates[0].NotAfter
	detail := fmt.Sprintf("%s, with a certificate that is valid until %s", tls.VersionName(state.Version), expires.Format(time.DateOnly))
	if time.Until(expires) < 14*24*time.Hour {
		return found(check.Warn, "TLS", detail, "renew the directory's certificate")
	}
	return found(check.OK, "TLS", detail, "")
}

// sample reads some accounts, and picks an ordinary one to check rights on.
func (s *source) sample(c *conn) (sample user, findings []check.Finding) {
	query := s.query("")
	query.SizeLimit = sampleSize
	result, err := c.Search(query)
	if err != nil && !goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded) {
		return sample, []check.Finding{failed(searchFault(err))}
	}
	if len(result.Entries) == 0 {
		return sample, []check.Finding{found(check.Fail, "search", "nothing under "+query.BaseDN+" matches "+query.Filter,
			"check accounts.preset, accounts.base_dn, accounts.filter and accounts.email_attribute, and that accounts.bind_dn may read the entries")}
	}
	var skipped []error
	for _, entry := range result.Entries {
		if u, err := s.read(c, entry); err != nil {
			skipped = append(skipped, err)
		} else if sample.entry == nil || !ordinary(sample) && ordinary(u) {
			sample = u
		}
	}
	if sample.entry == nil {
		return sample, []check.Finding{failed(skipped[0])}
	}
	findings = append(findings, found(check.OK, "search",
		fmt.Sprintf("read %d of the first %d accounts under %s", len(result.Entries)-len(skipped), len(result.Entries), query.BaseDN), ""))
	if len(skipped) > 0 {
		warning := failed(skipped[0])
		warning.Status = check.Warn
		findings = append(findings, warning)
	}
	return sample, findings
}

func ordinary(u user) bool { return !u.Disabled && !u.SSOOnly && !u.NoPassword && !protected(u.entry) }

func found(status check.Status, name, detail, fix string) check.Finding {
	return check.Finding{Name: "directory " + name, Status: status, Detail: detail, Fix: fix}
}

func failed(err error) check.Finding {
	if f, ok := errors.AsType[*fault](err); ok {
		return found(check.Fail, f.step, f.cause.Error(), f.fix)
	}
	return found(check.Fail, "search", err.Error(), "see the directory's log")
}

func outcome(err error, name, success string) check.Finding {
	if err != nil {
		return failed(err)
	}
	return found(check.OK, name, success, "")
}
