// Package tomltext writes TOML with comments, which encoders cannot do for
// settings that are only shown as examples.
package tomltext

import (
	"fmt"
	"strings"
	"unicode"
)

// commentWidth is the column at which a comment is wrapped.
const commentWidth = 100

// Writer collects lines of TOML. The zero value is ready to use.
type Writer struct {
	text strings.Builder
}

// String returns all that was written.
func (w *Writer) String() string { return w.text.String() }

// Section starts a table, such as [accounts].
func (w *Writer) Section(name string) { w.text.WriteString("[" + name + "]\n") }

// Blank writes an empty line.
func (w *Writer) Blank() { w.text.WriteString("\n") }

// Comment writes text as comment lines. A line break in the text cannot end
// the comment.
func (w *Writer) Comment(text string) {
	isGap := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
	line := "#"
	for word := range strings.FieldsFuncSeq(strings.ToValidUTF8(text, "?"), isGap) {
		if line != "#" && len(line)+1+len(word) > commentWidth {
			w.text.WriteString(line + "\n")
			line = "#"
		}
		line += " " + word
	}
	w.text.WriteString(line + "\n")
}

// Set writes a setting.
func (w *Writer) Set(key, value string) {
	fmt.Fprintf(&w.text, "%s = %s\n", key, Quote(value))
}

// SetList writes a list, with one item on each line.
func (w *Writer) SetList(key string, items []string) {
	w.text.WriteString(key + " = [\n")
	for _, item := range items {
		w.text.WriteString("  " + Quote(item) + ",\n")
	}
	w.text.WriteString("]\n")
}

// Example writes a setting that is commented out.
func (w *Writer) Example(key, value string) {
	fmt.Fprintf(&w.text, "# %s = %s\n", key, Quote(value))
}

// ExampleList writes a list that is commented out.
func (w *Writer) ExampleList(key string, items ...string) {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = Quote(item)
	}
	fmt.Fprintf(&w.text, "# %s = [%s]\n", key, strings.Join(quoted, ", "))
}

// Quote returns the value as a TOML string on one line.
func Quote(value string) string {
	var quoted strings.Builder
	quoted.WriteByte('"')
	for _, r := range value {
		switch {
		case r == '"' || r == '\\':
			quoted.WriteString(`\` + string(r))
		case unicode.IsControl(r):
			fmt.Fprintf(&quoted, `\u%04X`, r)
		default:
			quoted.WriteRune(r)
		}
	}
	quoted.WriteByte('"')
	return quoted.String()
}
