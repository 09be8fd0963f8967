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

// inputIDs lists the ids of each template's inputs, from top to bottom.
var inputIDs = map[string][]string{
	"ask":      {"email"},
	"code":     {"email", "code"},
	"factor":   {"totp_code", "recovery_code"},
	"password": {"password", "password_confirmation"},
	"login":    {"email", "password"},
	"account":  {"current_password", "password", "password_confirmation", "factor_password", "factor_code"},
	"enrol":    {"totp_code"},
}

// addErrorToForm puts each message beside its input, and moves the focus to the
// first such input. A message that has no input on this page goes above the form.
func (v *visit) addErrorToForm(page *theme.Page, response errorResponse, text string) {
	byField := response.fieldMessages
	if response.field != "" {
		byField = map[string][]string{response.field: {text}}
	}
	if byField == nil {
		page.Alert = text
		return
	}
	ids := inputIDs[page.Template]
	page.Errors = map[string][]string{}
	for field, messages := range byField {
		id := v.inputID(field)
		if slices.Contains(ids, id) {
			page.Errors[id] = messages
		} else {
			page.Alert = messages[0]
		}
	}
	for _, id := range ids {
		if page.Errors[id] != nil {
			page.Focus = id
			break
		}
	}
}

// inputID returns the id of a field's input, which is usually the field's name.
// The second-factor form on the account page has other ids, because it shares
// field names with the password form above it.
func (v *visit) inputID(field string) string {
	isFactorForm := v.route == pathEnrol || v.route == pathUnenrol
	if !isFactorForm {
		return field
	}
	if field == "totp_code" || field == "recovery_code" {
		return "factor_code"
	}
	return "factor_password"
}
