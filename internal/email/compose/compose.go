// Package compose words the mail that sparekey sends.
package compose

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/mail"
)

// Kind is what a mail is about. It is also the section of its texts.
type Kind string

const (
	Reset         Kind = "reset"
	Invite        Kind = "invite"
	Forced        Kind = "forced"
	SSO           Kind = "sso"            // the account has no password to reset
	Unsupported   Kind = "unsupported"    // the password cannot be reset here; says whom to contact
	Changed       Kind = "changed"        // the password was changed
	Handover      Kind = "handover"       // a help desk made a link
	CodesLocked   Kind = "codes_locked"   // too many wrong second-factor codes
	FactorChanged Kind = "factor_changed" // a second factor was added, replaced or removed
	RecoveryUsed  Kind = "recovery_used"
)

var kinds = []Kind{Reset, Invite, Forced, SSO, Unsupported, Changed, Handover, CodesLocked, FactorChanged, RecoveryUsed}

func (k Kind) hasLink() bool { return k == Reset || k == Invite || k == Forced }

// Data is the facts of one mail.
type Data struct {
	Kind     Kind
	Language string // "" for the realm's own
	To       mail.Address
	Username string // says which account, when set

	Link, CancelLink, Code string
	TTL, CodeTTL           time.Duration

	At     time.Time // when it was asked for, or happened
	Reason string    // the operator's words on a forced reset

	ForgotURL, LoginURL string
}

// Composer is safe for concurrent use.
type Composer struct {
	theme *theme.Theme
}

// New returns a writer in a realm's look and wording.
func New(t *theme.Theme) (*Composer, error) {
	if t == nil {
		return nil, errors.New("letter: a theme is required")
	}
	return &Composer{t}, nil
}

// Compose fills a message's To, Subject, Text, HTML, Link and Code.
func (w *Composer) Compose(l Data) (mail.Message, error) {
	if !slices.Contains(kinds, l.Kind) {
		return mail.Message{}, fmt.Errorf("letter: unknown kind %q", l.Kind)
	}
	if l.Kind.hasLink() && l.Link == "" {
		return mail.Message{}, fmt.Errorf("letter: a %s mail needs a link", l.Kind)
	}
	view := w.word(l)
	var text, html strings.Builder
	html.Grow(4 << 10)
	if err := w.theme.WriteMail(&text, &html, view); err != nil {
		return mail.Message{}, fmt.Errorf("letter: %w", err)
	}
	m := mail.Message{To: l.To, Subject: view.Subject, Text: text.String(), HTML: html.String()}
	if l.Kind.hasLink() {
		m.Link, m.Code = l.Link, l.Code
	}
	return m, nil
}

func (w *Composer) word(l Data) *theme.Mail {
	v := w.theme.Voice(l.Language)
	v.Name, v.Email, v.Username = oneLine(l.To.Name), l.To.Email, oneLine(l.Username)
	v.Time = v.Texts.Time(l.At)
	if l.Kind.hasLink() {
		v.Duration = v.Texts.Duration(l.TTL)
	}
	if l.Code != "" {
		v.CodeDuration = v.Texts.Duration(l.CodeTTL)
	}
	greeting := "mail.greeting"
	if v.Name != "" {
		greeting = "mail.greeting_name"
	}
	section := "mail." + string(l.Kind)
	m := &theme.Mail{
		Voice:    v,
		Kind:     string(l.Kind),
		Subject:  oneLine(v.T(section + ".subject")),
		Title:    v.T(section + ".title"),
		Greeting: v.T(greeting),
		Text:     v.T(section + ".text"),
		Reason:   strings.TrimSpace(l.Reason),
		Warning:  v.T(section + ".warning"),
	}
	button := v.T(section + ".button")
	switch {
	case l.Kind.hasLink():
		m.Button = theme.NewLink(button, l.Link)
		m.Lifetime, m.Code = v.T("mail.lifetime"), l.Code
		// After a forced reset, cancelling would only lock the owner out.
		if l.Kind != Forced {
			m.Remedy = theme.NewLink(v.T("mail.cancel"), l.CancelLink)
		}
	case l.Kind == SSO:
		m.Button = theme.NewLink(button, l.LoginURL)
	case l.Kind == Unsupported:
		// It has no button, because asking again would only bring the same mail.
		if v.Support != "" {
			m.Text = v.T(section + ".text_support")
		}
	default:
		m.Remedy = theme.NewLink(button, l.ForgotURL)
	}
	return m
}

// oneLine keeps a name from adding lines of its own to a mail, or turning the
// text after it around.
func oneLine(s string) string {
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || r >= '\u202a' && r <= '\u202e'
	}), " ")
}
