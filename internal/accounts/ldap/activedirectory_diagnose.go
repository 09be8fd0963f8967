package ldap

import (
	"slices"
	"strconv"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func (a activeDirectory) diagnose(c *conn, settings config.Remote, sample user) []check.Finding {
	return []check.Finding{
		a.diagnoseUnlock(c, sample.entry.DN),
		found(check.OK, "stamp", "pwdLastSet is readable, so any change of password ends a link", ""),
		a.diagnoseWrite(c, sample.entry.DN),
		a.diagnosePolicy(c),
		a.diagnoseIndex(c, settings.EmailAttribute),
		found(check.Note, "sessions", "a reset cannot end applications' sessions or Kerberos tickets already issued, "+
			"and the old password may work over NTLM and simple binds for up to an hour", ""),
	}
}

func (activeDirectory) diagnoseUnlock(c *conn, dn string) check.Finding {
	entry, err := c.entry(dn, anyEntry, "allowedAttributesEffective")
	if err == nil && !slices.Contains(values(entry, "allowedAttributesEffective"), "lockoutTime") {
		return found(check.Warn, "locks", "a lock from wrong guesses will outlast a reset", grantUnlock)
	}
	return outcome(err, "locks", "a disabled or expired account stays so; a lock from wrong guesses is cleared")
}

// diagnoseWrite sends one byte, which is no UTF-16 text and so never a password.
func (activeDirectory) diagnoseWrite(c *conn, dn string) check.Finding {
	probe := goldap.NewModifyRequest(dn, nil)
	probe.Replace("unicodePwd", []string{"x"})
	err := c.Modify(probe)
	if goldap.IsErrorAnyOf(err, goldap.LDAPResultUnwillingToPerform, goldap.LDAPResultConstraintViolation) {
		err = nil
	}
	return outcome(writeFault(err, grantReset), "write rights",
		"a malformed reset of "+dn+" was refused for its form, not for lack of rights; only a real reset proves more")
}

func (activeDirectory) diagnosePolicy(c *conn) check.Finding {
	hints, err := policyHints(c)
	if err == nil && hints == nil {
		return found(check.Note, "policy", "length and complexity rules apply; this server does not check a reset against the password history", "")
	}
	return outcome(err, "policy", "length, complexity and history rules apply to resets")
}

func (activeDirectory) diagnoseIndex(c *conn, attribute string) check.Finding {
	unknown := found(check.Note, "index", "the schema cannot be read from here; a large directory needs an index on "+attribute, "")
	schema, err := c.about("schemaNamingContext")
	if err != nil || len(schema) == 0 {
		return unknown
	}
	result, err := c.Search(&goldap.SearchRequest{
		BaseDN: schema[0], Scope: goldap.ScopeSingleLevel, Filter: equals("lDAPDisplayName", attribute), Attributes: []string{"searchFlags"},
	})
	if err != nil || len(result.Entries) == 0 {
		return unknown
	}
	if flags, _ := strconv.Atoi(value(result.Entries[0], "searchFlags")); flags&1 == 0 {
		return found(check.Warn, "index", attribute+" has no index", "set bit 1 of searchFlags on "+result.Entries[0].DN)
	}
	return found(check.OK, "index", attribute+" is indexed", "")
}
