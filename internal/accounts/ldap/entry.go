package ldap

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// preset is all that differs between kinds of directory.
type preset interface {
	defaults() config.Remote
	// attributes are those that state needs.
	attributes() []string
	// state fills in the stamp and the flags.
	state(c *conn, u *user) error
	write(c *conn, entry *goldap.Entry, password string) error
	// diagnose checks the service account's rights on a sample, changing nothing.
	diagnose(c *conn, settings config.Remote, sample user) []check.Finding
}

// user is an account with the entry that it was read from.
type user struct {
	account.Account
	entry *goldap.Entry
	// wait is how long a write must be put off to give another stamp.
	wait time.Duration
}

// query selects accounts. An entry with no address is none, which keeps service
// accounts out of operations on everyone.
func (s *source) query(term string) *goldap.SearchRequest {
	set := s.settings
	return &goldap.SearchRequest{
		BaseDN:     set.BaseDN,
		Scope:      goldap.ScopeWholeSubtree,
		Filter:     accountFilter(set, term),
		Attributes: append(s.preset.attributes(), set.IDAttribute, set.EmailAttribute, set.NameAttribute, set.UsernameAttribute),
	}
}

func accountFilter(set config.Remote, term string) string {
	return "(&" + term + set.Filter + "(" + set.EmailAttribute + "=*))"
}

func (s *source) get(c *conn, id string) (user, error) {
	stored := id
	if s.binaryID() {
		stored = parseGUID(id)
	}
	if stored == "" {
		return user{}, account.ErrNotFound
	}
	result, err := c.Search(s.query(equals(s.settings.IDAttribute, stored)))
	switch {
	case err != nil:
		return user{}, searchFault(err)
	case len(result.Entries) == 0:
		return user{}, account.ErrNotFound
	case len(result.Entries) > 1:
		return user{}, unreadable(result.Entries[0].DN, "a unique id", "set accounts.id_attribute to one that no two entries share")
	}
	return s.read(c, result.Entries[0])
}

func (s *source) readAll(c *conn, entries []*goldap.Entry) ([]account.Account, error) {
	var accounts []account.Account
	for _, entry := range entries {
		u, err := s.read(c, entry)
		switch {
		case errors.Is(err, errUnreadable):
			s.log.Error("skipped a directory entry", "error", err)
		case err != nil:
			return nil, err
		default:
			accounts = append(accounts, u.Account)
		}
	}
	return accounts, nil
}

func (s *source) read(c *conn, entry *goldap.Entry) (user, error) {
	set := s.settings
	u := user{entry: entry}
	u.Name, u.Username = value(entry, set.NameAttribute), value(entry, set.UsernameAttribute)
	if u.ID = value(entry, set.IDAttribute); s.binaryID() {
		u.ID = formatGUID(u.ID)
	}
	if u.ID == "" || !utf8.ValidString(u.ID) {
		return user{}, unreadable(entry.DN, set.IDAttribute, "check accounts.id_attribute, and let accounts.bind_dn read it")
	}
	// The directory keeps values in the order they were stored, whichever matched.
	for _, email := range values(entry, set.EmailAttribute) {
		switch {
		case address.Key(email) == "":
		case u.Email == "":
			u.Email = email
		default:
			u.Aliases = append(u.Aliases, email)
		}
	}
	if u.Email == "" {
		return user{}, unreadable(entry.DN, "a well-formed address in "+set.EmailAttribute, "correct the entry, or accounts.email_attribute")
	}
	if err := s.preset.state(c, &u); err != nil {
		return user{}, err
	}
	disabled, err := c.selects(entry.DN, "accounts.disabled_filter", set.DisabledFilter)
	if err != nil {
		return user{}, err
	}
	sso, err := c.selects(entry.DN, "accounts.sso_filter", set.SSOFilter)
	if err != nil {
		return user{}, err
	}
	u.Disabled, u.SSOOnly = u.Disabled || disabled, u.SSOOnly || sso
	return u, nil
}

func (s *source) binaryID() bool { return strings.EqualFold(s.settings.IDAttribute, "objectGUID") }

// formatGUID spells an objectGUID as Windows shows it, or gives "".
func formatGUID(stored string) string {
	if len(stored) != 16 {
		return ""
	}
	b := swapGUID([]byte(stored))
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

func parseGUID(text string) string {
	b, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	if err != nil || len(b) != 16 {
		return ""
	}
	return string(swapGUID(b))
}

// swapGUID turns the first three fields, which are stored little-endian.
func swapGUID(b []byte) []byte {
	slices.Reverse(b[:4])
	slices.Reverse(b[4:6])
	slices.Reverse(b[6:8])
	return b
}
