package config

import (
	"net/url"
	"strings"
	"unicode"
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

// parseWebURL accepts an http:// or https:// URL with a host.
func parseWebURL(text string) (*url.URL, bool) {
	parsed, err := url.Parse(text)
	if err != nil {
		return nil, false
	}
	isWeb := parsed.Scheme == "http" || parsed.Scheme == "https"
	return parsed, isWeb && parsed.Hostname() != ""
}

// parseOrigin accepts a scheme and a host, with no wildcard and nothing after them.
func parseOrigin(text string) (*url.URL, bool) {
	origin, err := url.Parse(strings.ToLower(strings.TrimRight(text, "/")))
	if err != nil {
		return nil, false
	}
	isBare := origin.String() == origin.Scheme+"://"+origin.Host
	return origin, origin.Host != "" && isBare && !strings.Contains(text, "*")
}

// isLinkTarget accepts a web address, or that of a mobile app with a scheme of its own.
func isLinkTarget(text string) bool {
	link, err := url.Parse(text)
	if err != nil || strings.ContainsFunc(text, unicode.IsSpace) {
		return false
	}
	switch link.Scheme {
	case "", "javascript", "data", "vbscript", "file":
		return false
	case "http", "https":
		return link.Hostname() != ""
	default:
		// Without "//", this is most often "host:8000/login" with the scheme forgotten.
		return link.Opaque == ""
	}
}

// isLocalPath accepts a path on the same site. A browser reads "//host" and "/\host" as another site.
func isLocalPath(text string) bool {
	if _, err := url.Parse(text); err != nil {
		return false
	}
	return strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "//") && !strings.Contains(text, `\`)
}

// isLinkTemplate accepts a link target that has {token} in it. The token must not
// be in the host name, because the DNS look-up would give it away.
func isLinkTemplate(template string) bool {
	if !strings.Contains(template, "{token}") {
		return false
	}
	const sample = "0sample0token0"
	filled := strings.ReplaceAll(template, "{token}", sample)
	link, err := url.Parse(filled)
	if err != nil {
		return false
	}
	return isLinkTarget(filled) && !strings.Contains(link.Scheme+link.Host, sample)
}
