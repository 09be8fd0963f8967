package ldap

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

const (
	passwordModifyOID = "1.3.6.1.4.1.4203.1.11.1"
	permanentLock     = "000001010000Z"
	// maxSkew is how far the directory's clock is expected to be from ours.
	maxSkew = 5 * time.Minute

	grantOpenLDAP = "give accounts.bind_dn write access to userPassword"
	grantLocks    = "let accounts.bind_dn read pwdAccountLockedTime and pwdFailureTime, or a reset could lift an administrator's lock"
	fixSafeModify = "set pwdSafeModify to FALSE in the password policy, or give accounts.bind_dn manage access to userPassword"
)

type openLDAP struct{ log *slog.Logger }

func (openLDAP) defaults() config.Remote {
	return config.Remote{
		Filter: "(objectClass=inetOrgPerson)", IDAttribute: "entryUUID",
		EmailAttribute: "mail", NameAttribute: "cn", UsernameAttribute: "uid",
	}
}

func (openLDAP) attributes() []string {
	return []string{
		"userPassword", "pwdChangedTime", "entryCSN",
		"pwdAccountLockedTime", "pwdFailureTime", "pwdStartTime", "pwdEndTime", "shadowExpire",
		"objectClass", shadowLastChange, shadowMax,
	}
}

func (o openLDAP) state(c *conn, u *user) error {
	u.Disabled = lockedByAdministrator(u.entry) || outOfDate(u.entry, time.Now())
	for _, hash := range values(u.entry, "userPassword") {
		hash = strings.ToUpper(hash)
		u.SSOOnly = u.SSOOnly || strings.HasPrefix(hash, "{SASL}")
		// Unix tools lock an account by spoiling its hash.
		u.Disabled = u.Disabled || strings.HasPrefix(hash, "{CRYPT}!") || strings.HasPrefix(hash, "{CRYPT}*") || strings.HasPrefix(hash, "!{")
	}
	return o.stamp(c, u)
}

func (openLDAP) stamp(c *conn, u *user) (err error) {
	hashes, changed := values(u.entry, "userPassword"), value(u.entry, "pwdChangedTime")
	if len(hashes) == 0 {
		if u.NoPassword, err = c.matches(u.entry.DN, "(!(userPassword=*))"); err != nil {
			return err
		}
	}
	if len(hashes) > 0 || u.NoPassword {
		// Digested, since a directory may hold clear text.
		u.Stamp = fmt.Sprintf("hash %x %s", sha256.Sum256([]byte(strings.Join(hashes, "\x00"))), changed)
		return nil
	}
	controls, err := c.about("supportedControl")
	if err != nil {
		return err
	}
	// Under ppolicy a failed bind changes entryCSN, so a stranger could end a link.
	if changed != "" || slices.Contains(controls, goldap.ControlTypeBeheraPasswordPolicy) {
		u.Stamp = "time " + changed
		if at, err := ber.ParseGeneralizedTime([]byte(changed)); err == nil && time.Since(at) < maxSkew {
			u.wait = time.Second + 50*time.Millisecond // the time is in whole seconds, from a coarse clock
		}
		return nil
	}
	csn := value(u.entry, "entryCSN")
	if csn == "" {
		return unreadable(u.entry.DN, "userPassword, pwdChangedTime or entryCSN", "let accounts.bind_dn read one of them")
	}
	u.Stamp = "entry " + csn
	return nil
}

// lockedByAdministrator tells the two kinds of lock apart: ppolicy dates its
// own to the second of the failure that caused it.
func lockedByAdministrator(entry *goldap.Entry) bool {
	locked := value(entry, "pwdAccountLockedTime")
	if locked == "" {
		return false
	}
	return !slices.ContainsFunc(values(entry, "pwdFailureTime"), func(failed string) bool {
		second, _, _ := strings.Cut(strings.TrimSuffix(failed, "Z"), ".")
		return second+"Z" == locked
	})
}

// outOfDate takes a time that it cannot read as a bar, as ppolicy does.
func outOfDate(entry *goldap.Entry, now time.Time) bool {
	for attribute, bars := range map[string]func(time.Time) bool{"pwdStartTime": now.Before, "pwdEndTime": now.After} {
		if text := value(entry, attribute); text != "" {
			if at, err := ber.ParseGeneralizedTime([]byte(text)); err != nil || bars(at) {
				return true
			}
		}
	}
	day, _ := strconv.ParseInt(value(entry, "shadowExpire"), 10, 64)
	return day > 0 && day <= dayNumber(now)
}

// noHiddenLock makes sure that a lock which was not read is not there. A search
// leaves out a forbidden attribute in silence; a comparison says so.
func noHiddenLock(c *conn, entry *goldap.Entry, attribute string) error {
	if value(entry, attribute) != "" {
		return nil
	}
	_, err := c.Compare(entry.DN, attribute, permanentLock)
	switch {
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchAttribute, goldap.LDAPResultUndefinedAttributeType):
		return nil
	case err != nil && !answered(err):
		return searchFault(err)
	}
	return &fault{"locks", fmt.Errorf("%w %s of %s", errUnreadable, attribute, entry.DN), grantLocks}
}

func (o openLDAP) write(c *conn, entry *goldap.Entry, password string) error {
	// ppolicy deletes any lock along with the old password.
	if err := noHiddenLock(c, entry, "pwdAccountLockedTime"); err != nil {
		return err
	}
	return withShadowDate(c, entry, o.log, func() error { return modifyPassword(c, entry, password) })
}

func modifyPassword(c *conn, entry *goldap.Entry, password string) error {
	// The library's own Password Modify cannot carry the policy control.
	request := ber.NewSequence("")
	request.AppendChild(ber.NewString(ber.ClassContext, ber.TypePrimitive, 0, entry.DN, ""))
	request.AppendChild(ber.NewString(ber.ClassContext, ber.TypePrimitive, 2, password, ""))
	_, err := c.Extended(&goldap.ExtendedRequest{
		Name: passwordModifyOID, Value: request,
		Controls: []goldap.Control{goldap.NewControlBeheraPasswordPolicy()},
	})
	switch code := policyError(err); {
	case code == goldap.BeheraMustSupplyOldPassword:
		return &fault{"write rights", err, fixSafeModify}
	case goldap.IsErrorWithCode(err, goldap.LDAPResultConstraintViolation):
		return &account.RefusedError{Reason: policyReason(code)}
	}
	return writeFault(err, grantOpenLDAP)
}

// passwordTooLong is newer than the library's list of policy errors.
const passwordTooLong = 9

// policyReason does not pass on the server's text: a quality module may quote
// the password in it, and names the entry.
func policyReason(code int) string {
	switch code {
	case goldap.BeheraPasswordTooShort:
		return reasonShort
	case passwordTooLong:
		return reasonLong
	case goldap.BeheraInsufficientPasswordQuality:
		return reasonWeak
	case goldap.BeheraPasswordTooYoung:
		return reasonYoung
	case goldap.BeheraPasswordInHistory:
		return reasonReused
	}
	return reasonPolicy
}

// policyError returns the error in a result's password policy control, or -1.
func policyError(err error) int {
	result, ok := errors.AsType[*goldap.Error](err)
	if !ok || result.Packet == nil || len(result.Packet.Children) < 3 {
		return -1
	}
	for _, control := range result.Packet.Children[2].Children {
		fields := control.Children
		if len(fields) < 2 || fields[0].Data.String() != goldap.ControlTypeBeheraPasswordPolicy {
			continue
		}
		response, err := ber.DecodePacketErr(fields[len(fields)-1].Data.Bytes())
		if err != nil {
			continue
		}
		for _, field := range response.Children {
			if field.Tag == 1 && field.Data.Len() == 1 {
				return int(field.Data.Bytes()[0])
			}
		}
	}
	return -1
}
