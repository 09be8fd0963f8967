package ldap

import (
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// otherHash is a second form of the password that some entries hold for another
// service. OpenLDAP changes it together with userPassword only through an overlay.
type otherHash struct {
	service   string
	attribute string
	// class finds the entries, since the attribute itself is usually hidden.
	class string
	// module is the part of the smbk5pwd overlay that updates it, if there is one.
	module string
	fix    string
}

var otherHashes = []otherHash{
	{
		service: "Samba", attribute: "sambaNTPassword", class: "sambaSamAccount", module: "samba",
		fix: "load the smbk5pwd overlay with olcSmbK5PwdEnable: samba (Debian: slapd-contrib)",
	},
	{
		service: "Heimdal Kerberos", attribute: "krb5Key", class: "krb5KDCEntry", module: "krb5",
		fix: "load the smbk5pwd overlay with olcSmbK5PwdEnable: krb5 (Debian: slapd-contrib)",
	},
	{
		service: "MIT Kerberos", attribute: "krbPrincipalKey", class: "krbPrincipalAux",
		fix: "load an overlay that updates it, such as smbkrb5pwd, or leave these accounts out with accounts.sso_filter",
	},
}

// diagnoseOtherHashes reports each service that would go on taking the old password.
func diagnoseOtherHashes(c *conn, settings config.Remote) []check.Finding {
	var findings []check.Finding
	for _, hash := range otherHashes {
		entry, err := firstAccount(c, settings, equals("objectClass", hash.class))
		switch {
		case err != nil:
			return append(findings, failedFinding(err))
		case entry == nil:
			continue // no account uses this service
		case overlayUpdates(c, settings, hash.module):
			detail := "the smbk5pwd overlay updates " + hash.attribute
			findings = append(findings, finding(check.OK, hash.service, detail, ""))
		default:
			detail := "accounts such as " + entry.DN + " keep a password for " + hash.service +
				" in " + hash.attribute + ", and no overlay that updates it can be seen; " +
				"without one, " + hash.service + " takes the old password after a reset"
			findings = append(findings, finding(check.Warn, hash.service, detail, hash.fix))
		}
	}
	return findings
}

// overlayUpdates reports whether cn=config shows smbk5pwd with this module on the
// accounts' database. Few service accounts may read cn=config.
func overlayUpdates(c *conn, settings config.Remote, module string) bool {
	database := configOfDatabase(c, settings.BaseDN)
	if database == nil || module == "" {
		return false
	}
	result, err := c.Search(&goldap.SearchRequest{
		BaseDN: database.DN, Scope: goldap.ScopeSingleLevel,
		Filter: equals("olcSmbK5PwdEnable", module), Attributes: []string{"objectClass"},
	})
	return err == nil && len(result.Entries) > 0
}

// firstAccount returns an account's entry that matches the term, or nil.
func firstAccount(c *conn, settings config.Remote, term string, attributes ...string) (*goldap.Entry, error) {
	result, err := c.Search(&goldap.SearchRequest{
		BaseDN: settings.BaseDN, Scope: goldap.ScopeWholeSubtree, SizeLimit: 1,
		Filter: accountFilter(settings, term), Attributes: append(attributes, "objectClass"),
	})
	if err != nil && !goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded) {
		return nil, searchError(err)
	}
	if len(result.Entries) == 0 {
		return nil, nil
	}
	return result.Entries[0], nil
}
