package file

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/password"
)

var (
	// Administrators lock an account by putting ! or * before its hash.
	lockedHash = regexp.MustCompile(`^(?i:\{[\w-]*CRYPT\})?[!*]`)
	// Dovecot needs one of these schemes for a sign-in by challenge and response.
	challengeScheme = regexp.MustCompile(`(?i)^\{(PLAIN|CLEAR|CLEARTEXT|(CRAM|DIGEST|HMAC)-MD5|SCRAM-[\w-]+|NTLM)(\.\w+)?\}`)
)

// account says what an entry means for a reset.
func (s *source) account(t *table, e entry) account.Account {
	acct := account.Account{
		ID:         e.name,
		Username:   e.name,
		Stamp:      e.hash,
		Disabled:   s.isDisabled(e),
		NoPassword: e.hash == "",
	}
	if s.preset.NamesAreAddresses {
		// Parse also finds an address inside other text, which is not wanted here.
		if parsed, err := address.Parse(e.name); err == nil && parsed.Text == e.name {
			acct.Email = e.name
		}
	}
	if acct.Disabled {
		return acct
	}
	if cause := s.whyUnsupported(t, e); cause != "" {
		acct.Unsupported = fmt.Sprintf("line %d of %s: %s", e.line, s.path, cause)
	}
	return acct
}

func (s *source) isDisabled(e entry) bool {
	disables := func(option string) bool { return slices.Contains(s.preset.DisabledBy, option) }
	return lockedHash.MatchString(e.hash) || slices.ContainsFunc(e.options, disables)
}

// whyUnsupported returns the reason why a new hash on this line might not let
// its owner sign in, with the fix. It returns "" if the hash may be replaced.
func (s *source) whyUnsupported(t *table, e entry) string {
	if e.flaw != "" {
		return e.flaw
	}
	for _, option := range e.options {
		if reason, found := s.preset.UnsupportedOptions[option]; found {
			return fmt.Sprintf("it has the extra field %s, so %s; remove the field, or change this password by hand",
				option, reason)
		}
	}
	if s.replaceUnknown {
		return ""
	}
	if cause := s.whyHashIsKept(t, e.hash); cause != "" {
		return cause + ", or set accounts.replace_unknown_hashes = true"
	}
	return ""
}

// whyHashIsKept returns the reason why the hash is not overwritten by default,
// with a fix, or "" if it may be overwritten.
func (s *source) whyHashIsKept(t *table, hash string) string {
	switch {
	case hash == "" && s.preset.PasswordsMayBeElsewhere && !t.hasPasswords():
		return "no line of the file has a password, so the server may check passwords elsewhere; " +
			"give one user a password by hand"
	case hash == "":
		return ""
	case s.preset.usesSchemes() && challengeScheme.MatchString(hash):
		return "its scheme allows a sign-in by CRAM-MD5, SCRAM or the like, which a new hash would break; " +
			"check that mail programs use only PLAIN or LOGIN and store a crypt hash by hand"
	case s.hasher.Recognizes(password.Stored{Hash: hash}), s.preset.isOlderHash(hash):
		return ""
	case s.preset.usesSchemes() && !strings.HasPrefix(hash, "{"):
		return "its hash has no {SCHEME}, so its meaning depends on a default in Dovecot's settings; " +
			"write the scheme before the hash"
	}
	return fmt.Sprintf("its hash is of no kind that the preset %s knows; check accounts.preset", s.preset.name)
}

// hasPasswords does not count x and *, which stand in for a password that is
// kept elsewhere.
func (t *table) hasPasswords() bool {
	return slices.ContainsFunc(t.entries, func(e entry) bool { return len(e.hash) > 1 })
}

// writableFor is how long a successful trial of a write is trusted.
const writableFor = 30 * time.Second

// markIfUnwritable marks an account as unsupported if the file cannot be replaced,
// so that its owner learns this before choosing a password.
func (s *source) markIfUnwritable(acct account.Account) account.Account {
	if acct.Disabled || acct.Unsupported != "" {
		return acct
	}
	if at := s.writableAt.Load(); at != nil && time.Since(*at) < writableFor {
		return acct
	}
	// Any other failure passes, such as another program holding the lock.
	_, err := probeReplace(s.path, s.preset.LockFiles)
	if blocked, ok := errors.AsType[*obstacle](err); ok {
		acct.Unsupported = blocked.Error()
	} else if err == nil {
		s.writableAt.Store(new(time.Now()))
	}
	return acct
}
