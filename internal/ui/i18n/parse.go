package i18n

import (
	"errors"
	"slices"
	"strings"

	goi18n "github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

var pluralForms = []string{"zero", "one", "two", "few", "many", "other"}

// messageError is a mistake in one message. The id leads to its line in the file.
type messageError struct {
	id  string
	err error
}

func (e *messageError) Error() string { return e.id + ": " + e.err.Error() }
func (e *messageError) Unwrap() error { return e.err }

// parseMessages returns the messages of a TOML file, sorted by id. It walks the
// tables itself, because go-i18n's parser does not say which key it refuses.
func parseMessages(data []byte) ([]*goi18n.Message, error) {
	var root map[string]any
	if err := toml.Unmarshal(data, &root); err != nil {
		return nil, err
	}
	messages, err := collectMessages(nil, "", root)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(messages, func(a, b *goi18n.Message) int { return strings.Compare(a.ID, b.ID) })
	return messages, nil
}

// collectMessages appends the messages in a TOML value, whose dotted key is id.
// The value is one text, a table of plural forms, or a table of more messages.
func collectMessages(messages []*goi18n.Message, id string, value any) ([]*goi18n.Message, error) {
	table, isTable := value.(map[string]any)
	if !isTable || hasPluralForm(table) {
		m, err := newMessage(id, value)
		if err != nil {
			return nil, err
		}
		return append(messages, m), nil
	}
	for key, child := range table {
		var err error
		messages, err = collectMessages(messages, strings.TrimPrefix(id+"."+key, "."), child)
		if err != nil {
			return nil, err
		}
	}
	return messages, nil
}

func hasPluralForm(table map[string]any) bool {
	return slices.ContainsFunc(pluralForms, func(form string) bool { return table[form] != nil })
}

func newMessage(id string, value any) (*goi18n.Message, error) {
	m, err := goi18n.NewMessage(value)
	if err != nil {
		return nil, &messageError{id: id, err: errors.New("must be text in quotes")}
	}
	forms, _ := value.(map[string]any) // nil for a message without plural forms
	for form := range forms {
		if !slices.Contains(pluralForms, form) {
			err := hint.New("is not a plural form", "use "+strings.Join(pluralForms, ", "))
			return nil, &messageError{id: id + "." + form, err: err}
		}
	}
	m.ID = id
	return m, nil
}
