package rehearse

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/sparekey/sparekey/internal/config"
)

// page is where a request ended, after its redirects.
type page struct {
	url        *url.URL
	status     int
	header     http.Header
	redirected bool
	elsewhere  *url.URL // the target of a redirect to another origin, which was not followed
	cookiesSet []string // by name, on the way here

	document *html.Node
	base     *url.URL // where relative links start
	text     string   // what a person would read
	forms    []*form
}

func readPage(address *url.URL, body io.Reader) (*page, error) {
	// With scripting off, the parser reads what is inside <noscript>.
	document, err := html.ParseWithOptions(body, html.ParseOptionEnableScripting(false))
	if err != nil {
		return nil, err
	}
	p := &page{url: address, base: address, document: document, text: visibleText(document)}
	for element := range elements(document) {
		if element.Data == "base" && hasAttribute(element, "href") {
			if base, err := address.Parse(strings.TrimSpace(attribute(element, "href"))); err == nil {
				p.base = base
			}
			break // only the first one counts
		}
	}
	p.forms = readForms(p)
	return p, nil
}

// location is the status and path at which a request ended, such as "200 at /login".
// It tells apart the answers that an application gives.
func (p *page) location() string {
	if p.elsewhere != nil {
		return "a redirect to " + config.WebOrigin(p.elsewhere) + pathOf(p.elsewhere)
	}
	return fmt.Sprintf("%d at %s", p.status, pathOf(p.url))
}

func (p *page) isServerError() bool { return p.status >= http.StatusInternalServerError }

func (p *page) showsSignInForm() bool { return p.signInForm() != nil }

// signInForm returns the form that is most likely the one to sign in with, or nil.
func (p *page) signInForm() *form {
	var best *form
	for _, candidate := range p.forms {
		if candidate.canSignIn() && (best == nil || candidate.score() > best.score()) {
			best = candidate
		}
	}
	return best
}

var signOutWords = regexp.MustCompile(`(?i)(log|sign)[-_ ]?(out|off)([^a-z]|$)`)

// offersSignOut reports whether the page has a link or button to sign out.
func (p *page) offersSignOut() bool {
	for element := range elements(p.document) {
		switch element.Data {
		case "a", "button":
			if signOutWords.MatchString(attributes(element, "href", "id", "data-url") + " " + visibleText(element)) {
				return true
			}
		case "form":
			if signOutWords.MatchString(attributes(element, "action", "id")) {
				return true
			}
		}
	}
	return false
}

var secondFactorWords = regexp.MustCompile(`(?i)one-time-code|otp|2fa|mfa|two[-_]?fa|passcode|webauthn|^code\b`)

// asksForSecondFactor reports whether the page wants a code before it lets anyone in.
func (p *page) asksForSecondFactor() bool {
	if p.showsSignInForm() {
		return false
	}
	for _, f := range p.forms {
		for _, field := range f.visibleFields(isTextField) {
			if secondFactorWords.MatchString(attributes(field, "name", "id", "autocomplete")) {
				return true
			}
		}
	}
	return false
}

// asksForNewPassword reports whether the page has a form to change a password:
// one with several password fields, and nowhere to type a name.
func (p *page) asksForNewPassword() bool {
	return !p.showsSignInForm() && slices.ContainsFunc(p.forms, func(f *form) bool {
		return len(f.visibleFields(isPasswordField)) > 1 && f.nameField() == nil
	})
}

var noticeWords = regexp.MustCompile(`(?i)error|alert|flash|danger|invalid`)

// notice returns the error message that the page shows, or "".
func (p *page) notice() string {
	const longestNotice = 300 // anything longer is a part of the layout that happens to have such a class
	for element := range elements(p.document) {
		if !noticeWords.MatchString(attributes(element, "role", "class", "id")) || isHiddenWithin(element, nil) {
			continue
		}
		if text := visibleText(element); text != "" && len(text) <= longestNotice {
			return text
		}
	}
	return ""
}

var (
	lockOutWords = regexp.MustCompile(`(?i)too many|(is|been|temporarily|account) (locked|blocked)|locked out|try again in`)
	// These only warn of a lock-out, or list it among the reasons for any refusal.
	noLockOutWords = regexp.MustCompile(`(?i)\b(before|or)\b[^.]*(locked|blocked)`)
)

// reportsLockOut reports whether the application has stopped looking at passwords for now.
func (p *page) reportsLockOut() bool {
	if p.status == http.StatusTooManyRequests || p.status == http.StatusLocked {
		return true
	}
	text := p.notice()
	if text == "" {
		text = p.text
	}
	return lockOutWords.MatchString(text) && !noLockOutWords.MatchString(text)
}

// asksForBasicAuth reports whether a browser would show its own box for a name and password.
func (p *page) asksForBasicAuth() bool {
	challenges := strings.ToLower(strings.Join(p.header.Values("WWW-Authenticate"), ","))
	for challenge := range strings.SplitSeq(challenges, ",") {
		if scheme, _, _ := strings.Cut(strings.TrimSpace(challenge), " "); scheme == "basic" {
			return p.status == http.StatusUnauthorized
		}
	}
	return false
}

// describe is the place, with the application's own message if it shows one.
func (p *page) describe() string {
	if notice := p.notice(); notice != "" {
		return fmt.Sprintf(`%s, "%s"`, p.location(), notice)
	}
	return p.location()
}
