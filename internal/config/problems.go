package config

import (
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/email/address"
)

// Scheme returns what stands before a URL's first colon, in lower case.
func Scheme(text string) string {
	scheme, _, found := strings.Cut(text, ":")
	if !found {
		return ""
	}
	return strings.ToLower(scheme)
}

// WebOrigin returns a URL's origin as browsers write it in the Origin header: in
// lower case, and without the scheme's default port.
func WebOrigin(u *url.URL) string {
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

func webURL(text string) (*url.URL, bool) {
	parsed, err := url.Parse(text)
	return parsed, err == nil && (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Hostname() != ""
}

// webURL does not repeat the value, which may hold a credential.
func (p *problems) webURL(key, text, example string) {
	if _, ok := webURL(text); !ok && text != "" {
		p.add(key, `write it like "`+example+`"`, "must be an http:// or https:// address")
	}
}

func (p *problems) mailbox(key, text string) {
	if _, err := address.Parse(text); text != "" && (err != nil || strings.ContainsFunc(text, unicode.IsControl)) {
		p.add(key, `write it like "help@example.com"`, "is %q, which is not a mail address", text)
	}
}

func (p *problems) positive(key string, d time.Duration) {
	if d <= 0 {
		p.add(key, `write it like "30m" or "24h"`, "is %s, and must be more than zero", d)
	}
}

func (p *problems) notNegative(key string, d time.Duration) {
	if d < 0 {
		p.add(key, `write it like "0s", "30m" or "24h"`, "is %s, and must not be negative", d)
	}
}

func (p *problems) longEnough(key, secret string) {
	if secret != "" && len(secret) < minSecretBytes {
		p.add(key, "make one with `openssl rand -hex 32`", "is shorter than %d bytes, so it could be guessed", minSecretBytes)
	}
}

func (p *problems) oneOf(key string, value *string, choices ...string) {
	if lower := strings.ToLower(*value); slices.Contains(choices, lower) {
		*value = lower
		return
	}
	p.add(key, "use one of: "+strings.Join(choices, ", "), "is %q, which is not known", *value)
}
