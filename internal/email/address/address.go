// Package address parses mail addresses as people type and paste them.
//
// The local part of an address is what comes before the @. The key of an address
// is its normalised form, which is used to compare and look up addresses.
package address

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

// MaxBytes is the longest address that SMTP can carry.
const MaxBytes = 254

// maxPasted leaves room for a display name around the address.
const maxPasted = 1024

// The errors of [Parse].
var (
	ErrEmpty     = errors.New("the address is empty")
	ErrTooLong   = errors.New("the address is longer than 254 bytes")
	ErrMalformed = errors.New("not a mail address, such as ann@example.com")
)

// Address is a well-formed address.
type Address struct {
	// Text is the address as written, without a display name, "mailto:" or spaces.
	Text string
	// Key is the same for every spelling: lower case, the domain in punycode.
	Key string
}

// ForSending returns the address in the form that mail servers expect. The domain
// is in punycode. The local part stays as written, because its case may matter.
func (a Address) ForSending() string {
	local, _, _ := strings.Cut(a.Text, "@")
	_, domain, _ := strings.Cut(a.Key, "@")
	return local + "@" + domain
}

// Parse accepts a bare address, "Name <address>" and "mailto:address".
func Parse(input string) (Address, error) {
	if len(input) > maxPasted {
		return Address{}, ErrTooLong
	}
	text := unwrap(input)
	switch {
	case text == "":
		return Address{}, ErrEmpty
	case len(text) > MaxBytes:
		return Address{}, ErrTooLong
	}
	local, domain, _ := strings.Cut(text, "@")
	if !utf8.ValidString(text) || local == "" || strings.ContainsFunc(local, forbidden) {
		return Address{}, ErrMalformed
	}
	domain, ok := asciiDomain(domain)
	if !ok {
		return Address{}, ErrMalformed
	}
	key := norm.NFC.String(strings.Map(lower, norm.NFC.String(local))) + "@" + domain
	if len(key) > MaxBytes {
		return Address{}, ErrTooLong
	}
	return Address{Text: text, Key: key}, nil
}

// Key returns the key of a stored address, or "" if it is not well-formed.
func Key(stored string) string {
	parsed, _ := Parse(stored)
	return parsed.Key
}

// Spellings returns the forms in which a host may have stored a key: with the
// domain in punycode and, if that differs, in Unicode.
func Spellings(key string) []string {
	local, domain, _ := strings.Cut(key, "@")
	if !strings.Contains(domain, "xn--") {
		return []string{key}
	}
	unicodeDomain, err := idna.Lookup.ToUnicode(domain)
	if err != nil || unicodeDomain == domain {
		return []string{key}
	}
	return []string{key, local + "@" + unicodeDomain}
}

// Mask hides the local part except for its first letter.
func Mask(email string) string {
	_, size := utf8.DecodeRuneInString(email)
	_, domain, _ := strings.Cut(email, "@")
	return email[:size] + "***@" + domain
}

// IsASCII reports whether text can be sent without the SMTP extensions for UTF-8.
func IsASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}

// unwrap removes what is often pasted around an address: spaces, a display name,
// angle brackets, and the scheme and query of a mailto: link.
func unwrap(text string) string {
	text = strings.TrimFunc(text, invisible)
	if open := strings.LastIndexByte(text, '<'); open >= 0 && strings.HasSuffix(text, ">") {
		text = strings.TrimFunc(text[open+1:len(text)-1], invisible)
	}
	if scheme, rest, found := strings.Cut(text, ":"); found && strings.EqualFold(scheme, "mailto") {
		text, _, _ = strings.Cut(rest, "?")
		text = strings.TrimFunc(text, invisible)
	}
	return text
}

// invisible reports whether r is a space or a format character, such as the
// direction marks that phones add to copied text.
func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// forbidden reports whether r may not be part of an unquoted local part.
func forbidden(r rune) bool {
	return invisible(r) || unicode.IsControl(r) || strings.ContainsRune(`"(),:;<>[\]`, r)
}

// lower is [unicode.ToLower], except that it never turns a non-ASCII letter into
// an ASCII one. Otherwise "mİke" would get the key of another person, "mike".
func lower(r rune) rune {
	small := unicode.ToLower(r)
	if r >= utf8.RuneSelf && small < utf8.RuneSelf {
		return r
	}
	return small
}

// asciiDomain returns the domain in lower-case punycode, and whether it is valid.
func asciiDomain(domain string) (string, bool) {
	domain, err := idna.Lookup.ToASCII(domain)
	if err != nil {
		return "", false
	}
	for label := range strings.SplitSeq(domain, ".") {
		if label == "" {
			return "", false
		}
	}
	return domain, true
}
