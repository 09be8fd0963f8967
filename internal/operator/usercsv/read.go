// Package usercsv reads lists of accounts as spreadsheets save them, and writes
// lists that are safe to open in one.
package usercsv

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/password"
)

// Row is one account.
type Row struct {
	// Line is where the row starts in the file, counted from 1.
	Line int
	// Email is well-formed, and spelled as in the file.
	Email string
	Name  string
	// Hash is an Argon2id or bcrypt hash, or empty.
	Hash     string
	Disabled bool
}

// RowError is a fault in one row. It never quotes the row, which may hold a
// password in the wrong column.
type RowError struct {
	Line   int
	Reason string
}

func (e *RowError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// Read streams the accounts of a CSV file with a header. It goes on after a
// [*RowError]; any other error is the last. Finding repeated addresses is left
// to the caller, since it takes memory for every row.
//
// progress, unless nil, is told how many bytes have been read so far.
func Read(file io.Reader, progress func(bytes int64)) iter.Seq2[Row, error] {
	return read(file, progress, false)
}

// ReadAddresses is [Read] for when only the addresses matter. It also takes a
// file without a header, with one address on each line, and sets only Line and
// Email.
func ReadAddresses(file io.Reader, progress func(bytes int64)) iter.Seq2[Row, error] {
	return read(file, progress, true)
}

func read(file io.Reader, progress func(int64), addressesOnly bool) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		table, err := open(file, progress, addressesOnly)
		if err != nil {
			yield(Row{}, err)
			return
		}
		for {
			row, err := table.next()
			if errors.Is(err, io.EOF) {
				return
			}
			_, badRow := errors.AsType[*RowError](err)
			if !yield(row, err) || err != nil && !badRow {
				return
			}
		}
	}
}

type table struct {
	records *scanner
	header  header
	charset charset
	hasher  *password.Hasher
}

func open(file io.Reader, progress func(int64), addressesOnly bool) (*table, error) {
	text, err := unicodeText(&countingReader{reader: file, report: progress})
	if err != nil {
		return nil, err
	}
	t := &table{records: newScanner(text)}
	if t.header, err = findHeader(t.records, addressesOnly); err != nil {
		return nil, err
	}
	// Built-in accounts read the same hashes under either of their formats.
	t.hasher, err = password.NewHasher(config.Password{Hash: "argon2id"})
	return t, err
}

func (t *table) next() (Row, error) {
	for {
		line := t.records.line
		cells, err := t.records.next()
		if err != nil {
			return Row{}, err
		}
		if blank(cells) || comment(cells) {
			continue
		}
		row, err := t.row(cells)
		if err != nil {
			return Row{}, &RowError{line, err.Error()}
		}
		row.Line = line
		return row, nil
	}
}

func (t *table) row(cells []cell) (Row, error) {
	raw, err := t.header.pick(cells)
	if err != nil {
		return Row{}, err
	}
	var values [columnKinds]string
	for kind, c := range raw {
		if c.text, err = t.charset.decode(c.text); err != nil {
			return Row{}, err
		}
		// Only in a name can spaces be meant, and then quotes say so.
		if !c.quoted || column(kind) != nameColumn {
			c.text = trim(c.text)
		}
		values[kind] = unescape(c.text)
	}
	email, err := address.Parse(values[emailColumn])
	if err != nil {
		return Row{}, err
	}
	row := Row{Email: email.Text, Name: values[nameColumn], Hash: values[hashColumn]}
	if row.Name == "" {
		row.Name = strings.TrimSpace(values[givenNameColumn] + " " + values[familyNameColumn])
	}
	disabled, disabledErr := yesOrNo(values[disabledColumn], false)
	active, activeErr := yesOrNo(values[activeColumn], true)
	row.Disabled = disabled || !active
	switch {
	case strings.Count(values[emailColumn], "<") > 1:
		return Row{}, errSeveralAddresses
	case strings.ContainsFunc(row.Name, isControlCode):
		return Row{}, errors.New("the name holds an invisible control character; type it again")
	case row.Hash != "" && !t.hasher.Recognizes(password.Stored{Hash: row.Hash}):
		return Row{}, errors.New("the hash is not a whole Argon2id or bcrypt hash of a usual cost; to have the person choose a password, leave it empty")
	case disabledErr != nil:
		return Row{}, fmt.Errorf("disabled %w", disabledErr)
	case activeErr != nil:
		return Row{}, fmt.Errorf("active %w", activeErr)
	}
	return row, nil
}

// isControlCode catches NUL and a terminal's escape codes, but not line breaks.
func isControlCode(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }

// yesOrNo knows the words to which spreadsheets translate true and false.
func yesOrNo(text string, ifEmpty bool) (bool, error) {
	switch strings.ToLower(text) {
	case "":
		return ifEmpty, nil
	case "true", "t", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "verdadeiro", "vero", "waar":
		return true, nil
	case "false", "f", "no", "n", "0", "falsch", "nein", "faux", "non", "falso", "onwaar":
		return false, nil
	}
	return false, errors.New("must be true, false or empty")
}

type countingReader struct {
	reader io.Reader
	report func(int64)
	total  int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	c.total += int64(n)
	if c.report != nil && n > 0 {
		c.report(c.total)
	}
	return n, err
}
