package sqlapp

import (
	"context"
	"html"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxAppNameLength is in characters. A longer text would not fit a mail's subject.
const maxAppNameLength = 100

// readSite returns the application's name and sign-in address, where its preset
// says how to read them. Whoever administers the application wrote these
// values, so they are checked like any other input.
func (in *inspector) readSite(ctx context.Context, c *candidate) (appName, loginURL string) {
	if stored := in.readValue(ctx, c, c.preset.AppNameQuery, "name"); stored != "" {
		if appName = cleanAppName(stored); appName == "" {
			c.say("Ignored the application's name in the database, which is blank or too long.")
		}
	}
	if stored := in.readValue(ctx, c, c.preset.BaseURLQuery, "address"); stored != "" {
		if loginURL = joinLoginURL(stored, c.preset.LoginPath); loginURL == "" {
			c.say("Ignored the application's address in the database, which is not a plain http:// or https:// address.")
		}
	}
	return appName, loginURL
}

// readValue returns the first value of one of the preset's queries, or "".
func (in *inspector) readValue(ctx context.Context, c *candidate, template, what string) string {
	query, missing := in.scope(c).expand(template)
	if query == "" || missing != nil {
		return ""
	}
	rows, err := in.db.query(ctx, query, nil)
	if err != nil {
		c.say("Could not read the application's %s from the database: %v.", what, err)
		return ""
	}
	if len(rows) == 0 {
		return ""
	}
	return rows[0][0]
}

// cleanAppName returns one line of plain text, or "" if the name is unusable.
func cleanAppName(stored string) string {
	// WordPress stores "Ann's" as "Ann&#039;s".
	name := html.UnescapeString(strings.ToValidUTF8(stored, ""))
	name = strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r):
			return ' '
		case unicode.Is(unicode.Bidi_Control, r):
			return -1 // it could reverse the text around the name
		default:
			return r
		}
	}, name)
	name = strings.Join(strings.Fields(name), " ")
	if utf8.RuneCountInString(name) > maxAppNameLength {
		return ""
	}
	return name
}

// joinLoginURL returns "" unless base is a web address that a path can follow.
func joinLoginURL(base, loginPath string) string {
	base = strings.TrimSpace(base)
	isUnsafe := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` ?#\"<>`, r) }
	if !utf8.ValidString(base) || strings.ContainsFunc(base, isUnsafe) {
		return ""
	}
	site, err := url.Parse(base)
	if err != nil || site.Hostname() == "" || site.User != nil {
		return ""
	}
	if site.Scheme != "http" && site.Scheme != "https" {
		return ""
	}
	return strings.TrimRight(base, "/") + loginPath
}
