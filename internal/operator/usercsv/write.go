package usercsv

import (
	"bufio"
	"io"
	"strconv"
	"strings"
)

// Writer writes UTF-8 CSV that [Read] gives back unchanged.
type Writer struct {
	out    *bufio.Writer
	hashes bool
}

// NewWriter starts with the header. Hashes are left out unless asked for.
func NewWriter(out io.Writer, hashes bool) *Writer {
	w := &Writer{out: bufio.NewWriter(out), hashes: hashes}
	_ = w.record("email", "name", "disabled", "hash") // the buffer keeps an error for the next call
	return w
}

// Write adds a row. Its Line is not used.
func (w *Writer) Write(row Row) error {
	return w.record(row.Email, row.Name, strconv.FormatBool(row.Disabled), row.Hash)
}

// Flush must be called after the last row.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) record(email, name, disabled, hash string) error {
	cells := []string{email, name, disabled}
	if w.hashes {
		cells = append(cells, hash)
	}
	for i, text := range cells {
		text = escape(strings.ToValidUTF8(text, "\ufffd"))
		// Quotes also keep the spaces at a name's end, which encoding/csv leaves bare.
		if strings.ContainsAny(text, cellBreaks+`"`) || trim(text) != text {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		cells[i] = text
	}
	_, err := w.out.WriteString(strings.Join(cells, ",") + "\n")
	return err
}
