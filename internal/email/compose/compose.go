// Package compose writes the subject and bodies of each mail that sparekey sends.
//
// [Data] holds the facts of one mail, and its [Kind] selects the texts. A [Composer]
// combines them with a realm's theme. Three kinds carry a link that sets a password.
// The others are notices, which never carry a secret link or code.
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

// Kind is what a mail is about. The ids of its texts begin with "mail." and the kind.
type Kind string

// The kinds of mail. Their values are stored with queued mail, and appear in text ids.
const (
	Reset         Kind = "reset"          // someone asked for a reset
	Invite        Kind = "invite"         // an operator invites the owner to set a password
	Forced        Kind = "forced"         // an operator forced a reset
	SSO           Kind = "sso"            // the account has no password to reset
	Unsupported   Kind = "unsupported"    // the password cannot be reset here; says whom to contact
	Changed       Kind = "changed"        // the password was changed
	Handover      Kind = "handover"       // a help desk made a link
	CodesLocked   Kind = "codes_locked"   // too many wrong second-factor codes
	FactorChanged Kind = "factor_changed" // a second factor was added, replaced or removed
	FactorLost    Kind = "factor_lost"    // a reset of the secret removed the second factor
	RecoveryUsed  Kind = "recovery_used"  // a recovery code was used
)

var kinds = []Kind{
	Reset, Invite, Forced, SSO, Unsupported, Changed, Handover, CodesLocked, FactorChanged, FactorLost, RecoveryUsed,
}

func (k Kind) hasLink() bool { return k == Reset || k == Invite || k == Forced }

// Data holds the facts of one mail.
type Data struct {
	Kind     Kind
	Language string // "" for the realm's default
	To       mail.Address
	Username string // optional; says which account the mail is about

	// These are for the kinds that carry a link.
	Link       string
	CancelLink string
	TTL        time.Duration // how long the link works
	Code       string        // the short code, if there is one
	CodeTTL    time.Duration

	At     time.Time // when the request was made or the event happened
	Reason string    // the operator's explanation of a forced reset

	ForgotURL string
	LoginURL  string
}

// Composer writes the mail of one realm. It is safe for concurrent use.
type Composer struct {
	theme *theme.Theme
}

// New returns a composer that uses a realm's templates and texts.
func New(t *theme.Theme) (*Composer, error) {
	if t == nil {
		return nil, errors.New("compose: a theme is required")
	}
	return &Composer{theme: t}, nil
}

// Compose returns a message with To, Subject, Text, HTML, Link and Code filled in.
func (c *Composer) Compose(data Data) (mail.Message, error) {
	if !slices.Contains(kinds, data.Kind) {
		return mail.Message{}, fmt.Errorf("compose: unknown kind %q", data.Kind)
	}
	if data.Kind.hasLink() && data.Link == "" {
		return mail.Message{}, fmt.Errorf("compose: a %s mail needs a link", data.Kind)
	}
	view := c.view(data)
	var text, html strings.Builder
	html.Grow(4 << 10) // about the size of a mail, which saves regrowing the buffer
	if err := c.theme.WriteMail(&text, &html, view); err != nil {
		// Operators see this error when their template fails, so its prefix stays as released.
		return mail.Message{}, fmt.Errorf("letter: %w", err)
	}
	m := mail.Message{To: data.To, Subject: view.Subject, Text: text.String(), HTML: html.String()}
	if data.Kind.hasLink() {
		m.Link, m.Code = data.Link, data.Code
	}
	return m, nil
}

// view looks up a mail's texts, and returns what its templates are given.
func (c *Composer) view(data Data) *theme.Mail {
	v := c.theme.Voice(data.Language)
	v.Name = oneLine(data.To.Name)
	v.Email = data.To.Email
	v.Username = oneLine(data.Username)
	v.Time = v.Texts.Time(data.At)
	if data.Kind.hasLink() {
		v.Duration = v.Texts.Duration(data.TTL)
	}
	if data.Code != "" {
		v.CodeDuration = v.Texts.Duration(data.CodeTTL)
	}
	greeting := "mail.greeting"
	if v.Name != "" {
		greeting = "mail.greeting_name"
	}
	section := "mail." + string(data.Kind)
	m := &theme.Mail{
		Voice:    v,
		Kind:     string(data.Kind),
		Subject:  oneLine(v.T(section + ".subject")),
		Title:    v.T(section + ".title"),
		Greeting: v.T(greeting),
		Text:     v.T(section + ".text"),
		Reason:   strings.TrimSpace(data.Reason),
		Warning:  v.T(section + ".warning"),
	}
	button := v.T(section + ".button")
	switch {
	case data.Kind.hasLink():
		m.Button = theme.NewLink(button, data.Link)
		m.Lifetime = v.T("mail.lifetime")
		m.Code = data.Code
		// After a forced reset, cancelling would only lock the owner out.
		if data.Kind != Forced {
			m.Remedy = theme.NewLink(v.T("mail.cancel"), data.CancelLink)
		}
	case data.Kind == SSO || data.Kind == FactorLost:
		m.Button = theme.NewLink(button, data.LoginURL)
	case data.Kind == Unsupported:
		// It has no button, because asking again would only bring the same mail.
		if v.Support != "" {
			m.Text = v.T(section + ".text_support")
		}
	default:
		// If the owner did not cause the event, the remedy is to reset the password.
		m.Remedy = theme.NewLink(button, data.ForgotURL)
	}
	return m
}

// oneLine replaces line breaks, control characters and direction overrides with spaces.
// Otherwise a user's name could add lines to a mail, or reverse the text after it.
func oneLine(s string) string {
	words := strings.FieldsFunc(s, func(r rune) bool {
		overridesDirection := r >= '\u202a' && r <= '\u202e'
		return unicode.IsSpace(r) || unicode.IsControl(r) || overridesDirection
	})
	return strings.Join(words, " ")
}
