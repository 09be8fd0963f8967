package rehearse

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/sparekey/sparekey/account"
)

// form is a <form> with the fields and buttons that belong to it.
type form struct {
	page     *page
	element  *html.Node
	controls []*html.Node // in the order of the page, without the disabled ones
}

func readForms(p *page) []*form {
	var forms []*form
	byElement, byID := map[*html.Node]*form{}, map[string]*form{}
	for element := range elements(p.document) {
		if element.Data == "form" {
			f := &form{page: p, element: element}
			forms = append(forms, f)
			byElement[element], byID[attribute(element, "id")] = f, f
		}
	}
	// The parser empties a form that stands between the rows of a table, as in
	// many old pages. Browsers still give it the fields that follow.
	var emptied *form
	for element := range elements(p.document) {
		switch element.Data {
		case "form":
			emptied = nil
			if element.FirstChild == nil && enclosing(element, "table") != nil {
				emptied = byElement[element]
			}
		case "input", "button", "select", "textarea":
			owner := cmp.Or(byElement[enclosing(element, "form")], emptied)
			if id := attribute(element, "form"); id != "" {
				owner = byID[id]
			}
			if owner != nil && !isDisabled(element) {
				owner.controls = append(owner.controls, element)
			}
		}
	}
	return forms
}

func isDisabled(control *html.Node) bool {
	fieldset := enclosing(control, "fieldset")
	return hasAttribute(control, "disabled") || (fieldset != nil && hasAttribute(fieldset, "disabled"))
}

// controlType is the type of an <input> or <button>, or else the tag.
func controlType(control *html.Node) string {
	declared := strings.ToLower(attribute(control, "type"))
	switch control.Data {
	case "input":
		return cmp.Or(declared, "text")
	case "button":
		return cmp.Or(declared, "submit")
	}
	return control.Data
}

func isPasswordField(control *html.Node) bool { return controlType(control) == "password" }

func isTextField(control *html.Node) bool {
	return slices.Contains([]string{"text", "email", "tel", "number"}, controlType(control))
}

// visibleFields returns the named fields of one kind that a person would fill
// in. It leaves out honeypots: hidden fields that only a robot fills in.
func (f *form) visibleFields(isOfKind func(*html.Node) bool) []*html.Node {
	var fields []*html.Node
	for _, control := range f.controls {
		isHoneypot := isHiddenWithin(control, f.element) || attribute(control, "tabindex") == "-1"
		if isOfKind(control) && attribute(control, "name") != "" && !isHoneypot {
			fields = append(fields, control)
		}
	}
	return fields
}

// submitButton returns the button that Enter would press, or nil.
func (f *form) submitButton() *html.Node {
	for _, control := range f.controls {
		if kind := controlType(control); kind == "submit" || kind == "image" {
			return control
		}
	}
	return nil
}

var (
	signInWords   = regexp.MustCompile(`(?i)(log|sign)[-_ ]?(in|on)|session|current-password`)
	registerWords = regexp.MustCompile(`(?i)regist|sign[-_ ]?up|create[-_ ]?(an )?account|\bjoin\b`)
	nameWords     = regexp.MustCompile(`(?i)user|login|mail|name|ident|account`)
	addressWords  = regexp.MustCompile(`(?i)mail`)
	usernameWords = regexp.MustCompile(`(?i)user[-_ ]?name`)
)

// canSignIn reports whether the form takes one name and one password, without a script.
func (f *form) canSignIn() bool {
	// With neither an action nor a method, a script sends the form. Sent as it
	// stands, it would only put the password into the server's access log.
	needsScript := f.setting("method") == "" && f.setting("action") == ""
	if needsScript || len(f.visibleFields(isPasswordField)) != 1 || f.nameField() == nil {
		return false
	}
	if button := f.submitButton(); button != nil {
		caption := attribute(button, "value") + " " + visibleText(button)
		if signInWords.MatchString(caption) && !registerWords.MatchString(caption) {
			return true // whatever its address: some sites keep sign-in under /registration/
		}
	}
	// Sending a registration form could make an account.
	action := f.setting("action")
	leadsToSignIn := signInWords.MatchString(action) && !registerWords.MatchString(action)
	return leadsToSignIn || !registerWords.MatchString(f.purpose())
}

// purpose gathers the words that say what the form is for.
func (f *form) purpose() string {
	words := attributes(f.element, "id", "name")
	if target, err := f.page.base.Parse(f.setting("action")); err == nil && f.setting("action") != "" {
		words += " " + target.Path // not the query, which may name the page to return to
	}
	if button := f.submitButton(); button != nil {
		words += " " + attributes(button, "name", "value") + " " + visibleText(button)
	}
	return words
}

// score ranks the forms that could sign in, where a page has several.
func (f *form) score() int {
	score := 0
	if !isHiddenWithin(f.element, nil) {
		score += 4
	}
	if !registerWords.MatchString(f.purpose()) && attribute(f.passwordField(), "autocomplete") != "new-password" {
		score += 8
	}
	if signInWords.MatchString(f.purpose() + " " + attribute(f.passwordField(), "autocomplete")) {
		score += 2
	}
	if len(f.visibleFields(isTextField)) == 1 {
		score++
	}
	return score
}

func (f *form) passwordField() *html.Node { return f.visibleFields(isPasswordField)[0] }

// nameField returns the field for the address or user name, or nil.
func (f *form) nameField() *html.Node {
	var best *html.Node
	bestScore := -1
	for _, field := range f.visibleFields(isTextField) {
		score := 0
		if autocomplete := attribute(field, "autocomplete"); strings.Contains(autocomplete, "username") {
			score += 4
		}
		if nameWords.MatchString(attributes(field, "name", "id", "type")) {
			score += 2
		}
		if hasAttribute(field, "required") || hasAttribute(field, "autofocus") {
			score++
		}
		if score > bestScore {
			best, bestScore = field, score
		}
	}
	return best
}

// namesToTry returns what the account might sign in with, the likeliest first.
func (f *form) namesToTry(acct account.Account) []string {
	field := f.nameField()
	if controlType(field) == "email" && acct.Email != "" {
		return []string{acct.Email} // a browser would send nothing else
	}
	// What a person reads counts first: Django calls the field "username" whatever it holds.
	for _, words := range []string{f.label(field), attributes(field, "name", "id")} {
		if usernameWords.MatchString(words) {
			break
		}
		if addressWords.MatchString(words) {
			return distinct(acct.Email, acct.Username)
		}
	}
	return distinct(acct.Username, acct.Email)
}

// label returns the words that a person sees with a field.
func (f *form) label(field *html.Node) string {
	words := attributes(field, "placeholder", "aria-label")
	id := attribute(field, "id")
	for element := range elements(f.page.document) {
		pointsAtField := id != "" && attribute(element, "for") == id
		if element.Data == "label" && (pointsAtField || element == enclosing(field, "label")) {
			words += " " + visibleText(element)
		}
	}
	return words
}

// distinct leaves out empty and repeated names.
func distinct(names ...string) []string {
	var kept []string
	for _, name := range names {
		if name != "" && !slices.Contains(kept, name) {
			kept = append(kept, name)
		}
	}
	return kept
}
