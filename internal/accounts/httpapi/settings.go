package httpapi

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/loopback"
)

const minTokenLength = 16

func wrongSetting(key, problem, hint string) error {
	return &config.Error{Key: key, Problem: "is wrong: " + problem, Hint: hint}
}

// parseBaseURL reads accounts.url. Its errors never repeat the URL, because someone
// may have put a secret into it.
func parseBaseURL(text string) (*url.URL, error) {
	const key = "accounts.url"
	base, err := url.Parse(text)
	if err != nil || !isHTTPURL(base) {
		return nil, wrongSetting(key, "not an HTTP address", "write one such as https://app.example.com/sparekey")
	}
	if base.Scheme == "http" && !loopback.Is(base.Hostname()) {
		return nil, wrongSetting(key, "http:// would send passwords in the clear, so it is for loopback only",
			"use https://, with accounts.ca_file for a private certificate")
	}
	if base.User != nil || base.RawQuery != "" || base.Fragment != "" {
		return nil, wrongSetting(key, "has a user name, query or fragment",
			"remove it, and put the secret in accounts.token")
	}
	return base, nil
}

func isHTTPURL(u *url.URL) bool {
	return u.Hostname() != "" && (u.Scheme == "https" || u.Scheme == "http")
}

func checkToken(token string) error {
	notVisibleASCII := func(r rune) bool { return r <= ' ' || r > '~' }
	if len(token) < minTokenLength || strings.ContainsFunc(token, notVisibleASCII) {
		problem := fmt.Sprintf("needs %d or more ASCII characters and no spaces", minTokenLength)
		return wrongSetting("accounts.token", problem, "make one with: openssl rand -hex 32")
	}
	return nil
}

// checkUnusedSettings refuses the settings of other kinds of source. Ignoring one
// would let the operator believe that it has an effect.
func checkUnusedSettings(settings config.Accounts) error {
	if settings.Preset != "" {
		return wrongSetting("accounts.preset", "an HTTP host hashes passwords itself", "remove the preset")
	}
	used := config.Remote{Token: settings.Token, CAFile: settings.CAFile}
	if settings.Password != "" || settings.Remote != used {
		// There is no Key, because this is about the whole section.
		return &config.Error{
			Problem: "accounts: an HTTP host takes only url, token and ca_file",
			Hint:    "remove the other keys",
		}
	}
	return nil
}
