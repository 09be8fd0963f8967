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

// ReadText returns a small file as UTF-8, however an editor saved it.
func ReadText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the path
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if len(data) > maxFileBytes {
		return nil, errors.New("it is larger than 1 MiB")
	}
	var unmarked transform.Transformer = transform.Nop
	switch bytes.IndexByte(data, 0) {
	case 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case 1:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(unmarked), data)
	return data, err
}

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

	// The decoder enforces the whole grammar, but only the parser knows lines.
	if err := toml.Unmarshal(data, new(map[string]any)); err != nil {
		return nil, syntaxError(path, data, err)
	}
	doc := document{path: path, seen: map[string]string{}}
	doc.parser.Reset(data)
	var section []string
	for doc.parser.NextExpression() {
		node := doc.parser.Expression()
		if node.Kind == unstable.KeyValue {
			doc.keyValue(section, node)
			continue
		}
		var heading entry
		section, heading = doc.locate(nil, node)
		heading.table = true
		doc.entries = append(doc.entries, heading)
	}
	return doc.entries, doc.problems.err()
}

// syntaxError never quotes the line, which may hold a secret.
func syntaxError(path string, data []byte, err error) *Error {
	wrong := &Error{Origin: path, Problem: "is not valid TOML: " + strings.TrimPrefix(err.Error(), "toml: ")}
	decodeErr, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return wrong
	}
	row, _ := decodeErr.Position()
	wrong.Origin = fmt.Sprintf("%s:%d", path, row)
	wrong.Problem = "this line " + wrong.Problem
	lines := strings.Split(string(data), "\n")
	switch line := lines[min(max(row, 1), len(lines))-1]; {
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

// locate returns the node's full key, in parts and as an entry.
func (d *document) locate(parent []string, node *unstable.Node) ([]string, entry) {
	parts, line := slices.Clone(parent), 0
	for keys := node.Key(); keys.Next(); {
		part := strings.ToLower(string(keys.Node().Data))
		if isRealmName := len(parts) == 1 && parts[0] == "realms"; !isRealmName {
			part = strings.ReplaceAll(part, "-", "_")
		}
		parts = append(parts, part)
		line = d.parser.Shape(keys.Node().Raw).Start.Line
	}
	return parts, entry{key: strings.Join(parts, "."), origin: fmt.Sprintf("%s:%d", d.path, line), folder: filepath.Dir(d.path)}
}

func (d *document) keyValue(parent []string, node *unstable.Node) {
	parts, e := d.locate(parent, node)
	refuse := func(problem, hint string) {
		d.problems = append(d.problems, &Error{Key: e.key, Origin: e.origin, Problem: problem, Hint: hint})
	}
	switch value := node.Value(); value.Kind {
	case unstable.InlineTable:
		e.table = true
		for inner := value.Children(); inner.Next(); {
			d.keyValue(parts, inner.Node())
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
