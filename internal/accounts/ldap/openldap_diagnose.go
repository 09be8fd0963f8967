package ldap

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func (o openLDAP) diagnose(c *conn, settings config.Remote, sample user) []check.Finding {
	dn := sample.entry.DN
	locks := cmp.Or(noHiddenLock(c, sample.entry, "pwdAccountLockedTime"), noHiddenLock(c, sample.entry, "pwdFailureTime"))
	policy := o.diagnosePolicy(c, dn)
	findings := []check.Finding{
		outcome(locks, "locks", "an administrator's lock is seen and kept; a lock from wrong guesses is cleared"),
		o.diagnoseStamp(sample, policy.Status == check.OK),
		outcome(o.mayWrite(c, dn), "write rights", "may write userPassword, tried on "+dn+" with no change"),
		policy,
		o.diagnoseIndex(c, settings),
		found(check.Note, "sessions", "a reset stops new binds with the old password; it cannot end applications' sessions, or connections that are already bound", ""),
	}
	return slices.Concat(findings, o.diagnoseShadow(c, settings, sample), diagnoseOtherHashes(c, settings))
}

// mayWrite deletes a value that is not there. Rights are checked first.
func (openLDAP) mayWrite(c *conn, dn string) error {
	probe := goldap.NewModifyRequest(dn, nil)
	probe.Delete("userPassword", []string{rand.Text()})
	if err := c.Modify(probe); !goldap.IsErrorWithCode(err, goldap.LDAPResultNoSuchAttribute) {
		return writeFault(err, grantOpenLDAP)
	}
	return nil
}

// diagnosePolicy sends a change that ppolicy has to judge. Its second half
// always fails, and a Modify is all or nothing.
func (openLDAP) diagnosePolicy(c *conn, dn string) check.Finding {
	probe := goldap.NewModifyRequest(dn, []goldap.Control{goldap.NewControlBeheraPasswordPolicy()})
	probe.Replace("userPassword", []string{rand.Text()})
	probe.Delete("userPassword", []string{rand.Text()})
	err := c.Modify(probe)
	switch code := policyError(err); {
	case code == goldap.BeheraMustSupplyOldPassword && goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights):
		return found(check.Fail, "policy", "the password policy demands the old password, which a reset does not have", fixSafeModify)
	case code >= 0:
		return found(check.OK, "policy", "the directory's password policy applies to resets", "")
	}
	return found(check.Note, "policy", "the directory applied no password policy to "+dn+
		": either there is none, or accounts.bind_dn skips it as the root DN or by manage access, where write is enough", "")
}

func (openLDAP) diagnoseStamp(sample user, underPolicy bool) check.Finding {
	const (
		hidden = "userPassword is hidden, so {SASL} accounts and locked hashes are not recognised, and "
		fix    = "let accounts.bind_dn read userPassword; or else cover those accounts with accounts.sso_filter and accounts.disabled_filter"
	)
	switch kind, changed, _ := strings.Cut(sample.Stamp, " "); {
	case kind == "hash":
		return found(check.OK, "stamp", "userPassword is readable, so any change of password ends a link", "")
	case kind == "entry":
		return found(check.Warn, "stamp", hidden+"any change to an entry ends its link", fix)
	case changed == "" && !underPolicy:
		return found(check.Fail, "stamp", "userPassword is hidden and no policy keeps pwdChangedTime, so a link would outlive a change of password",
			"let accounts.bind_dn read userPassword, or give the ppolicy overlay a default policy")
	}
	return found(check.Warn, "stamp", hidden+"changes are told by pwdChangedTime, to the second", fix)
}

func (openLDAP) diagnoseIndex(c *conn, settings config.Remote) check.Finding {
	line := "olcDbIndex: " + settings.EmailAttribute + "," + settings.IDAttribute + " eq"
	database := configOfDatabase(c, settings.BaseDN)
	if database == nil {
		return found(check.Note, "index", "indexes cannot be seen from here; a large directory needs "+line, "")
	}
	if indexed(database, settings.EmailAttribute) && indexed(database, settings.IDAttribute) {
		return found(check.OK, "index", "addresses and ids are indexed", "")
	}
	return found(check.Warn, "index", "a look-up by address or id reads every entry", "add to "+database.DN+": "+line)
}

// configOfDatabase returns the entry in cn=config of the database that holds
// baseDN. It is often nil, since few service accounts may read cn=config.
func configOfDatabase(c *conn, baseDN string) *goldap.Entry {
	result, err := c.Search(&goldap.SearchRequest{
		BaseDN: "cn=config", Scope: goldap.ScopeSingleLevel, Filter: "(olcSuffix=*)", Attributes: []string{"olcSuffix", "olcDbIndex"},
	})
	if err != nil {
		return nil
	}
	base, _ := goldap.ParseDN(baseDN)
	for _, database := range result.Entries {
		suffix, err := goldap.ParseDN(value(database, "olcSuffix"))
		if err == nil && (suffix.EqualFold(base) || suffix.AncestorOfFold(base)) {
			return database
		}
	}
	return nil
}

func indexed(database *goldap.Entry, attribute string) bool {
	return slices.ContainsFunc(values(database, "olcDbIndex"), func(index string) bool {
		names, kinds, _ := strings.Cut(strings.ToLower(index), " ")
		return slices.Contains(strings.Split(names, ","), strings.ToLower(attribute)) && (kinds == "" || strings.Contains(kinds, "eq"))
	})
}
