package config

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// RealmNames lists the main realm, "", and then the others in order.
func (s Settings) RealmNames() []string {
	return append([]string{""}, slices.Sorted(maps.Keys(s.Realms))...)
}

// RealmNamed returns a realm's settings. The main realm is "".
func (s Settings) RealmNamed(name string) (Realm, bool) {
	if name == "" {
		return s.Realm, true
	}
	realm, ok := s.Realms[name]
	return realm, ok
}

// RealmKey returns the full name of a realm's setting.
func RealmKey(realm, key string) string {
	if realm == "" {
		return key
	}
	return "realms." + realm + "." + key
}

func (s *Settings) finishRealms(p *problems) {
	s.finish(p, "")
	for _, name := range slices.Sorted(maps.Keys(s.Realms)) {
		switch {
		case !regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`).MatchString(name):
			p.add("realms."+name, `use up to 32 lower-case letters, digits and hyphens, such as "staff"`, "has a name that cannot be part of a path")
		case name == "auth" || slices.Contains(routes, name):
			p.add("realms."+name, `use another name, such as "staff"`, "has a name that would hide a route")
		}
		realm := s.Realms[name]
		realm.finish(p, name)
		s.Realms[name] = realm
	}
}

func (r *Realm) finish(p *problems, name string) {
	key := func(key string) string { return RealmKey(name, key) }
	if strings.TrimSpace(r.AppName) == "" || strings.ContainsFunc(r.AppName, unicode.IsControl) {
		p.add(key("app_name"), `use the name that people know you by, such as "Acme Shop"`, "must be one line of text")
	}
	r.checkAccounts(p, key)

	p.positive(key("link.ttl"), r.Link.TTL)
	if r.Link.URL != "" && !linkTemplate(r.Link.URL) {
		p.add(key("link.url"), `write it like "https://app.example.com/reset?token={token}" or "myapp://reset/{token}"`,
			"must be a full address with {token} in its path, query or fragment")
	}
	p.positive(key("session.ttl"), r.Session.TTL)
	p.notNegative(key("limits.cooldown"), r.Limits.Cooldown)

	p.oneOf(key("password.policy"), &r.Password.Policy, "standard", "classic", "nist")
	r.Password.Hash = strings.ToLower(r.Password.Hash)
	if strings.EqualFold(r.Password.BreachAPI, "off") {
		r.Password.BreachAPI = ""
	}
	p.webURL(key("password.breach_api"), r.Password.BreachAPI, "https://api.pwnedpasswords.com/range/")

	p.webURL(key("webhook.url"), r.Webhook.URL, "https://example.com/hooks/sparekey")
	if r.Webhook.URL != "" && r.Webhook.Secret == "" {
		p.add(key("webhook.secret"), "make one with `echo whsec_$(openssl rand -base64 32)`", "is required with webhook.url")
	}
	p.mailbox(key("theme.support"), r.Theme.Support)
}

func (r *Realm) checkAccounts(p *problems, key func(string) string) {
	const loginHint = `use the address of your application's sign-in page, such as "https://example.com/login"`
	r.Accounts.Preset = strings.ToLower(r.Accounts.Preset)
	switch {
	case r.Accounts.Kind() == "":
		p.add(key("accounts.url"), "start it with sqlite:, postgres://, mysql://, file:, ldap://, ldaps:// or https://", "does not name a source of accounts")
	case r.Accounts.URL == "" && r.Accounts.Preset != "":
		p.add(key("accounts.url"), "say where the application's accounts are, or remove the preset", "is required with accounts.preset")
	case r.Accounts.PresetPath != "" && r.Accounts.Preset != "":
		p.add(key("accounts.preset_path"), "remove one of the two", "cannot be used together with accounts.preset")
	case r.Accounts.PresetPath != "" && r.Accounts.Kind() != Database:
		p.add(key("accounts.preset_path"), "set accounts.url to the application's database, or remove this setting", "describes a database, and accounts.url names none")
	case r.Accounts.URL != "" && r.LoginURL == "":
		p.add(key("login_url"), loginHint, "is required with accounts.url, since people sign in at your application")
	}
	if r.LoginURL == "" {
		return
	}
	// A browser reads "//host" and "/\host" as another site.
	isPath := strings.HasPrefix(r.LoginURL, "/") && !strings.HasPrefix(r.LoginURL, "//") && !strings.Contains(r.LoginURL, `\`)
	if _, err := url.Parse(r.LoginURL); err != nil || !isPath && !openable(r.LoginURL) {
		p.add(key("login_url"), loginHint, "must be a full address, or a path that starts with /")
	}
}

// linkTemplate refuses a token in the host name, which DNS would give away.
func linkTemplate(template string) bool {
	const sample = "0sample0token0"
	filled := strings.ReplaceAll(template, "{token}", sample)
	link, err := url.Parse(filled)
	return err == nil && filled != template && openable(filled) && !strings.Contains(link.Scheme+link.Host, sample)
}

// openable accepts web addresses, and those of an app with a scheme of its own.
func openable(text string) bool {
	link, err := url.Parse(text)
	if err != nil || strings.ContainsFunc(text, unicode.IsSpace) {
		return false
	}
	switch link.Scheme {
	case "", "javascript", "data", "vbscript", "file":
		return false
	case "http", "https":
		return link.Hostname() != ""
	}
	// An opaque part is most often "host:8000/login" with the scheme forgotten.
	return link.Opaque == ""
}

// SourceKind is a sort of account source.
type SourceKind string

const (
	BuiltIn   SourceKind = "built-in"
	Database  SourceKind = "database"
	File      SourceKind = "file"
	Directory SourceKind = "directory"
	API       SourceKind = "api"
)

// Kind tells the sort of source from the URL. It is "" for an unknown scheme.
func (a Accounts) Kind() SourceKind {
	if a.URL == "" {
		return BuiltIn
	}
	switch Scheme(a.URL) {
	case "sqlite", "postgres", "postgresql", "mysql", "mariadb":
		return Database
	case "file":
		return File
	case "ldap", "ldaps":
		return Directory
	case "http", "https":
		return API
	}
	return ""
}
