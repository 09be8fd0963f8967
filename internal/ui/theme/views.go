package theme

import (
	"html/template"

	"github.com/sparekey/sparekey/internal/ui/i18n"
)

// Operators' templates use the names in this file, so a rename breaks themes.

// Voice is a language together with the values of its placeholders.
type Voice struct {
	Texts *i18n.Texts
	i18n.Vars
}

// T returns the text with this id.
func (v Voice) T(id string) string { return v.Texts.Say(id, v.Vars) }

// N returns the text with this id, in the plural form for count.
func (v Voice) N(id string, count int) string {
	v.Count = count
	return v.T(id)
}

// Lang is the language's tag.
func (v Voice) Lang() string { return v.Texts.Lang() }

// Dir is the direction of writing, for HTML's dir attribute.
func (v Voice) Dir() string {
	if v.Texts.RightToLeft() {
		return "rtl"
	}
	return "ltr"
}

// Link is an address with its label. The zero Link is not shown.
type Link struct {
	Label string
	URL   template.URL
}

// NewLink keeps a scheme such as myapp://, which html/template would blank. So
// the address must come from the operator's settings, never from a visitor.
func NewLink(label, url string) Link { return Link{label, template.URL(url)} }

// Mail is what the mail templates see.
type Mail struct {
	Voice
	Kind     string
	Subject  string
	Title    string
	Greeting string
	Text     string
	Reason   string // the operator's words on a forced reset
	Button   Link   // the main step; a notice has none
	Lifetime string // set when Button holds a secret link
	Code     string
	Warning  string // what to do if this was someone else
	Remedy   Link   // goes with Warning
	Colors   Colors
}

// Page is what the page templates see.
type Page struct {
	Voice
	Template string
	Title    string
	Text     string
	Icon     string // "mail", "done", "warning" or none
	Notice   string // good news
	Alert    string // a refusal that is about no one field
	URLs     URLs
	// Ways lead on from a page that has no form. The first is the main one.
	Ways []Link

	// Action is where the form posts, along with Hidden.
	Action string
	Hidden map[string]string
	// Errors holds messages by the id of their input.
	Errors map[string][]string
	// Focus is the id of the input to start in.
	Focus string
	// SignInName tells a password manager which account this is.
	SignInName string
	MinLength  int
	Rules      []Rule

	ShortCodes bool // a mailed code can stand in for the link
	Recovery   bool // a recovery code can stand in for the authenticator

	Enrolled      bool
	CodesLeft     int
	Enrolment     Enrolment
	RecoveryCodes []string
}

// URLs are the addresses of a realm's pages and assets.
type URLs struct {
	Login                          template.URL // may have an app's own scheme
	Forgot, Code                   string
	Account, Logout                string
	ChangePassword, Enrol, Unenrol string
	Stylesheet, Script, Icon, Logo string
}

// Rule is a line of the password checklist. Without a Pattern, it is the length.
type Rule struct {
	Label   string
	Pattern string
}

// Enrolment is an authenticator's secret in its three forms.
type Enrolment struct {
	QR     template.URL
	URI    template.URL
	Secret string
}

// Input is a labelled form field.
type Input struct {
	Page   *Page
	ID     string
	Name   string
	Label  string
	Errors []string
}

// Input describes a field to the templates in parts.html. Its id differs from
// its name only where two forms on a page share that.
func (p *Page) Input(id, name, label string) Input {
	return Input{Page: p, ID: id, Name: name, Label: label, Errors: p.Errors[id]}
}
