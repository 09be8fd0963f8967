package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileBytes = 1 << 20

// ReadText returns a small file as UTF-8, even if an editor saved it as UTF-16.
// Its errors leave out the path.
func ReadText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if len(data) > maxFileBytes {
		return nil, errors.New("it is larger than 1 MiB")
	}
	// A byte-order mark decides the encoding. Without one, UTF-16 shows in the zero
	// byte beside the first character.
	var withoutMark transform.Transformer = transform.Nop
	switch bytes.IndexByte(data, 0) {
	case 0:
		withoutMark = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case 1:
		withoutMark = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(withoutMark), data)
	return data, err
}

// readFile returns the entries of a settings file, in the order in which they are written.
func readFile(path string) ([]entry, error) {
	data, err := ReadText(path)
	if err != nil {
		wrong := &Error{Origin: path, Problem: "cannot be read: " + err.Error()}
		if errors.Is(err, fs.ErrNotExist) {
			wrong.Hint = "check the path, or write the file with `sparekey init`"
		}
		return nil, wrong
	}
	data = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)))

	// The file is parsed twice. Unmarshal finds every syntax error, but only the
	// low-level parser gives each key's line number.
	if err := toml.Unmarshal(data, new(map[string]any)); err != nil {
		return nil, syntaxError(path, data, err)
	}
	doc := document{path: path, seen: map[string]string{}}
	doc.parser.Reset(data)
	var section []string
	for doc.parser.NextExpression() {
		node := doc.parser.Expression()
		if node.Kind == unstable.KeyValue {
			doc.addKeyValue(section, node)
			continue
		}
		var heading entry
		section, heading = doc.newEntry(nil, node)
		heading.isHeading = true
		doc.entries = append(doc.entries, heading)
	}
	return doc.entries, doc.problems.err()
}

// syntaxError adds the line number and a likely fix. It never quotes the line, which may hold a secret.
func syntaxError(path string, data []byte, err error) *Error {
	// For a number that is too large, the parser adds the words of strconv, which quote it.
	cause, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "toml: "), ": strconv.")
	wrong := &Error{Origin: path, Problem: "is not valid TOML: " + cause}
	decodeErr, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return wrong
	}
	row, _ := decodeErr.Position()
	wrong.Origin = fmt.Sprintf("%s:%d", path, row)
	wrong.Problem = "this line " + wrong.Problem
	lines := strings.Split(string(data), "\n")
	line := lines[min(max(row, 1), len(lines))-1]
	switch {
	case !utf8.ValidString(line):
		wrong.Hint = "save the file as UTF-8"
	case strings.Contains(wrong.Problem, "already"):
		wrong.Hint = "keep only one of the two"
	case strings.ContainsAny(line, "“”„‘’\u00a0"):
		wrong.Hint = `type plain quotes (") and spaces in place of typographic ones`
	case strings.Contains(line, `\`):
		wrong.Hint = `put text with backslashes in single quotes: 'C:\data'`
	default:
		wrong.Hint = `write one key = "value" on a line, with text in quotes`
	}
	return wrong
}

// document flattens a TOML file into entries.
type document struct {
	path     string
	parser   unstable.Parser
	entries  []entry
	seen     map[string]string // where each key was set
	problems problems
}

// newEntry returns the parts of the node's full key, and an entry that has no value
// yet. Keys take any letter case, and a hyphen for an underscore.
func (d *document) newEntry(parent []string, node *unstable.Node) ([]string, entry) {
	parts, line := slices.Clone(parent), 0
	for keys := node.Key(); keys.Next(); {
		part := strings.ToLower(string(keys.Node().Data))
		isRealmName := len(parts) == 1 && parts[0] == "realms"
		isOperatorName := len(parts) >= 2 && parts[0] == "admin" && parts[1] == "operators"
		if !isRealmName && !isOperatorName {
			part = strings.ReplaceAll(part, "-", "_")
		}
		parts = append(parts, part)
		line = d.parser.Shape(keys.Node().Raw).Start.Line
	}
	return parts, entry{
		key:    strings.Join(parts, "."),
		origin: fmt.Sprintf("%s:%d", d.path, line),
		folder: filepath.Dir(d.path),
	}
}

// addKeyValue adds the entry of one "key = value", and those inside it if the value is an inline table.
func (d *document) addKeyValue(parent []string, node *unstable.Node) {
	parts, e := d.newEntry(parent, node)
	refuse := func(problem, hint string) {
		d.problems = append(d.problems, &Error{Key: e.key, Origin: e.origin, Problem: problem, Hint: hint})
	}
	value := node.Value()
	switch value.Kind {
	case unstable.InlineTable:
		e.isHeading = true
		for inner := value.Children(); inner.Next(); {
			d.addKeyValue(parts, inner.Node())
		}
	case unstable.Array:
		e.list = []string{}
		for items := value.Children(); items.Next(); {
			if kind := items.Node().Kind; kind == unstable.Array || kind == unstable.InlineTable {
				refuse("has a list or table inside its list", `write it like ["one", "two"]`)
			}
			e.list = append(e.list, string(items.Node().Data))
		}
	default:
		e.text = string(value.Data)
	}
	if first, twice := d.seen[e.key]; twice {
		refuse("is already set at "+first, "keep only one of the two")
	}
	d.seen[e.key] = e.origin
	d.entries = append(d.entries, e)
}
