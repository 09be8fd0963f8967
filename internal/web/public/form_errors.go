package public

import (
	"errors"
	"slices"

	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/problem"
)

// fieldMessages says what to change in each field. It returns nil for an error
// that is not about fields.
func (v *visit) fieldMessages(err error) map[string][]string {
	if notString, ok := errors.AsType[*notTextError](err); ok {
		return map[string][]string{notString.field: {v.voice().T("invalid.not_text")}}
	}
	return problem.FieldMessages(v.voice(), err)
}

// inputs lists the ids of each template's inputs, from top to bottom.
var inputs = map[string][]string{
	"ask":      {"email"},
	"code":     {"email", "code"},
	"factor":   {"totp_code", "recovery_code"},
	"password": {"password", "password_confirmation"},
	"login":    {"email", "password"},
	"account":  {"current_password", "password", "password_confirmation", "factor_password", "factor_code"},
	"enrol":    {"totp_code"},
}

// annotate puts each reason beside its input, or else above the form.
func (v *visit) annotate(page *theme.Page, r refusal, text string) {
	fields := r.fields
	if r.field != "" {
		fields = map[string][]string{r.field: {text}}
	}
	if fields == nil {
		page.Alert = text
		return
	}
	page.Errors = map[string][]string{}
	for name, messages := range fields {
		if id := v.inputID(name); slices.Contains(inputs[page.Template], id) {
			page.Errors[id] = messages
		} else {
			page.Alert = messages[0]
		}
	}
	for _, id := range slices.Backward(inputs[page.Template]) {
		if page.Errors[id] != nil {
			page.Focus = id
		}
	}
}

// inputID tells apart the account page's two forms, which share field names.
func (v *visit) inputID(field string) string {
	switch {
	case v.route != pathEnrol && v.route != pathUnenrol:
		return field
	case field == "totp_code" || field == "recovery_code":
		return "factor_code"
	}
	return "factor_password"
}
