package config

import (
	"net"
	"net/mail"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/limit"
)

const minSecretBytes = 16

// routes are the first path segments that sparekey answers itself.
var routes = []string{
	"api", "assets", "dev", "forgot-password", "reset-password", "cancel-reset", "password-reset",
	"login", "logout", "account", "healthz", "readyz", "openapi.json", ".well-known",
}

// Finish fills in the defaults that follow from other settings, and reports
// every wrong setting as a joined [*Error]. Calling it again changes nothing.
func (s *Settings) Finish() error {
	var p problems
	if listenOK := p.listen("listen", s.Listen); listenOK || s.PublicURL != "" {
		s.finishPublicURL(&p)
	}
	s.checkDatabase(&p)
	s.finishMail(&p)
	s.finishOrigins(&p)
	s.checkAdmin(&p)
	if at, err := time.Parse("15:04", s.Cleanup.At); err == nil {
		s.Cleanup.At = at.Format("15:04")
	} else {
		p.add("cleanup.at", `write hours and minutes, such as "04:30"`, "is %q, which is not a time of day", s.Cleanup.At)
	}
	p.notNegative("cleanup.keep", s.Cleanup.Keep)
	p.positive("audit.keep", s.Audit.Keep)
	p.oneOf("log.level", &s.Log.Level, "debug", "info", "warn", "error")
	p.oneOf("log.format", &s.Log.Format, "text", "json")
	s.finishRealms(&p)
	return p.err()
}

// Prefix is the path of public_url, such as "/auth", or "".
func (s Settings) Prefix() string {
	public, err := url.Parse(s.PublicURL)
	if err != nil {
		return ""
	}
	return strings.TrimRight(public.Path, "/")
}

func (s *Settings) finishPublicURL(p *problems) {
	const hint = `use the address that people open, such as "https://example.com/auth"`
	if s.PublicURL == "" {
		host, port, _ := net.SplitHostPort(s.Listen)
		if !loopback.IsForBrowsers(host) {
			p.add("public_url", hint, "is not set, and links are never built from the Host header")
			return
		}
		if host == "127.0.0.1" || host == "::1" {
			host = "localhost"
		}
		s.PublicURL = "http://" + net.JoinHostPort(host, port)
	}
	public, ok := webURL(s.PublicURL)
	if !ok || public.User != nil || strings.ContainsAny(s.PublicURL, "?#") {
		p.add("public_url", hint, "must be an http:// or https:// address with no user, query or fragment")
		return
	}
	public.Host = strings.ToLower(public.Host)
	s.PublicURL = strings.TrimRight(public.String(), "/")

	prefix := s.Prefix()
	first, _, _ := strings.Cut(strings.TrimPrefix(prefix, "/"), "/")
	_, isRealm := s.Realms[first]
	switch {
	case prefix == "":
	case prefix != path.Clean(prefix) || !regexp.MustCompile(`^[/\w.~-]+$`).MatchString(public.EscapedPath()):
		p.add("public_url", `use letters, digits and hyphens, such as "/auth"`, "has the path %q, which cannot prefix a route", prefix)
	case isRealm || slices.Contains(routes, first):
		p.add("public_url", `use another path, such as "/auth"`, "has the path %q, which would hide the route /%s", prefix, first)
	}
}

func (s *Settings) checkDatabase(p *problems) {
	kind, rest, _ := strings.Cut(s.Database, ":")
	switch {
	case kind == "sqlite" && rest != "" && rest != ":memory:":
	case kind == "postgres" || kind == "postgresql":
		if s.Secret == "" {
			p.add("secret", "after move-to, set SPAREKEY_SECRET_FILE to the .secret file beside the SQLite one; "+
				"for a new database, give every node the same text from `openssl rand -hex 32`", "is required with PostgreSQL")
		}
	default:
		p.add("database", `write "sqlite:sparekey.db" or "postgres://user@host/name"; an application's own database goes in accounts.url`,
			"must name a SQLite file or a PostgreSQL database")
	}
	p.longEnough("secret", s.Secret)
}

func (s *Settings) finishMail(p *problems) {
	const hint = `use "smtp://host:587", "smtps://host:465" or "resend://"; "log:" only prints the links`
	public, known := webURL(s.PublicURL)
	if s.Mail.URL == "" && known {
		if loopback.IsForBrowsers(public.Hostname()) {
			s.Mail.URL = "log:"
		} else {
			p.add("mail.url", hint, "is not set, so nobody would get a link")
		}
	}
	if s.Mail.URL != "" && !slices.Contains([]string{"smtp", "smtps", "resend", "log"}, Scheme(s.Mail.URL)) {
		p.add("mail.url", hint, "does not name a way to send mail")
	}
	if s.Mail.Rate == nil && Scheme(s.Mail.URL) == "resend" {
		s.Mail.Rate = limit.Rules{{Count: 2, Window: time.Second}}
	}
	p.mailbox("mail.from", s.Mail.From)
	p.mailbox("mail.reply_to", s.Mail.ReplyTo)
	if s.Mail.From == "" && known {
		domain := strings.TrimPrefix(public.Hostname(), "www.")
		if _, err := netip.ParseAddr(domain); err == nil {
			domain = "localhost"
		}
		s.Mail.From = (&mail.Address{Name: s.AppName, Address: "no-reply@" + domain}).String()
	}
}

func (s *Settings) finishOrigins(p *problems) {
	s.CORSOrigins = slices.Clone(s.CORSOrigins) // it may be the caller's
	for i, text := range s.CORSOrigins {
		origin, err := url.Parse(strings.ToLower(strings.TrimRight(text, "/")))
		if err != nil || origin.Host == "" || strings.Contains(text, "*") || origin.String() != origin.Scheme+"://"+origin.Host {
			p.add("cors_origins", `name each one in full and without a path, such as "https://app.example.com"`, "holds %q, which is not an origin", text)
			continue
		}
		s.CORSOrigins[i] = WebOrigin(origin)
	}
}

func (s *Settings) checkAdmin(p *problems) {
	p.longEnough("admin.token", s.Admin.Token)
	if s.Admin.Listen == "" {
		return
	}
	if p.listen("admin.listen", s.Admin.Listen) && s.Admin.Listen == s.Listen && !strings.HasSuffix(s.Listen, ":0") {
		p.add("admin.listen", `give it a port of its own, such as "127.0.0.1:23711"`, "is the same as listen")
	}
	if s.Admin.Token == "" {
		p.add("admin.token", "make one with `openssl rand -hex 32`", "is required with admin.listen")
	}
}

func (p *problems) listen(key, text string) bool {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		p.add(key, `write host:port, such as "127.0.0.1:23710", or ":23710" for every interface`, "is %q, which is not an address to listen on", text)
	}
	return err == nil
}
