package i18n

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	goi18n "github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/language"
)

// Override is a checked file of texts that replace the built-in ones.
type Override struct {
	tag      string
	messages []*goi18n.Message
}

// ReadOverride checks the content of a file named for its language, such as
// de.toml. An error names the file and the line.
func ReadOverride(file string, data []byte) (Override, error) {
	tag, err := language.Parse(strings.TrimSuffix(filepath.Base(file), ".toml"))
	if err == nil {
		err = goi18n.NewBundle(tag).AddMessages(tag)
	}
	if err != nil {
		return Override{}, fmt.Errorf("%s: name the file for a language, such as en.toml or pt-BR.toml", file)
	}
	messages, err := parse(data)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return Override{}, fmt.Errorf("%s:%d: %w", file, line, err)
	}
	if bad, ok := errors.AsType[*messageError](err); ok {
		return Override{}, fmt.Errorf("%s:%d: %w", file, lineOf(data, bad.id), err)
	}
	if err != nil {
		return Override{}, fmt.Errorf("%s: %w", file, err)
	}
	for _, m := range messages {
		if err := check(m); err != nil {
			return Override{}, fmt.Errorf("%s:%d: %s: %w", file, lineOf(data, m.ID), m.ID, err)
		}
	}
	return Override{tag.String(), messages}, nil
}

type messageError struct{ id, problem string }

func (e *messageError) Error() string { return e.id + ": " + e.problem }

var pluralForms = []string{"zero", "one", "two", "few", "many", "other"}

// parse reads messages in order of id. It walks the tables itself because
// go-i18n's reader does not say which key it refuses.
func parse(data []byte) ([]*goi18n.Message, error) {
	var root map[string]any
	if err := toml.Unmarshal(data, &root); err != nil {
		return nil, err
	}
	var messages []*goi18n.Message
	var walk func(id string, value any) error
	walk = func(id string, value any) error {
		table, isTable := value.(map[string]any)
		if !isTable || slices.ContainsFunc(pluralForms, func(form string) bool { return table[form] != nil }) {
			m, err := goi18n.NewMessage(value)
			if err != nil {
				return &messageError{id, "must be text in quotes"}
			}
			for form := range table {
				if !slices.Contains(pluralForms, form) {
					return &messageError{id + "." + form, "is not a plural form; use " + strings.Join(pluralForms, ", ")}
				}
			}
			m.ID = id
			messages = append(messages, m)
			return nil
		}
		for key, child := range table {
			if err := walk(strings.TrimPrefix(id+"."+key, "."), child); err != nil {
				return err
			}
		}
		return nil
	}
	err := walk("", root)
	slices.SortFunc(messages, func(a, b *goi18n.Message) int { return strings.Compare(a.ID, b.ID) })
	return messages, err
}

func check(m *goi18n.Message) error {
	if !Has(m.ID) {
		return errors.New("there is no such message")
	}
	if m.Other == "" {
		return errors.New(`is empty, or has plural forms without "other"`)
	}
	filled := Vars{"x", "x", "x", "x", "x", "x", "x", "x", 1}
	for _, text := range []string{m.Zero, m.One, m.Two, m.Few, m.Many, m.Other} {
		t, err := template.New("text").Parse(text)
		if err != nil {
			return err
		}
		for _, vars := range []Vars{{}, filled} { // both sides of any {{if}}
			if err := t.Execute(io.Discard, vars); err != nil {
				return err
			}
		}
	}
	return nil
}

// lineOf finds the first key that spells id, leads to it or lies within it.
func lineOf(data []byte, id string) int {
	var p unstable.Parser
	p.Reset(data)
	table := ""
	for p.NextExpression() {
		expr := p.Expression()
		name, offset := "", uint32(0)
		for key := expr.Key(); key.Next(); {
			name += string(key.Node().Data) + "."
			offset = key.Node().Raw.Offset
		}
		if expr.Kind != unstable.KeyValue {
			table = name
		} else if name = table + name; strings.HasPrefix(name, id+".") || strings.HasPrefix(id+".", name) {
			return 1 + bytes.Count(data[:offset], []byte("\n"))
		}
	}
	return 1
}
