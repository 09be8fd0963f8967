// Package address reads mail addresses as people type and paste them.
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

var (
	ErrEmpty     = errors.New("the address is empty")
	ErrTooLong   = errors.New("the address is longer than 254 bytes")
	ErrMalformed = errors.New("not a mail address, such as ann@example.com")
)

// Address is a well-formed address.
type Address struct {
	// Text is the address as written, less what was pasted around it.
	Text string
	// Key is the same for every spelling: lower case, the domain in punycode.
	Key string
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

// Spellings returns the forms in which a host may have stored a key.
func Spellings(key string) []string {
	local, domain, _ := strings.Cut(key, "@")
	if strings.Contains(domain, "xn--") {
		if readable, err := idna.Lookup.ToUnicode(domain); err == nil && readable != domain {
			return []string{key, local + "@" + readable}
		}
	}
	return []string{key}
}

// Mask hides all of the mailbox name but its first letter.
func Mask(email string) string {
	_, size := utf8.DecodeRuneInString(email)
	_, domain, _ := strings.Cut(email, "@")
	return email[:size] + "***@" + domain
}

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

// invisible also covers the direction marks that phones add to copied text.
func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func forbidden(r rune) bool {
	return invisible(r) || unicode.IsControl(r) || strings.ContainsRune(`"(),:;<>[\]`, r)
}

// lower never turns another letter into an ASCII one, as İ would become i.
func lower(r rune) rune {
	if small := unicode.ToLower(r); r < utf8.RuneSelf || small >= utf8.RuneSelf {
		return small
	}
	return r
}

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
