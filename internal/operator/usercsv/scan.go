package usercsv

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"
)

// maxRecord bounds memory, even when a quote is never closed.
const maxRecord = 64 << 10

var (
	errQuote    = errors.New(`a quoted cell does not end where it should; close it with ", and write a quote inside it as ""`)
	errLongLine = errors.New("the row is longer than 64 KiB")
)

type cell struct {
	text   string
	quoted bool
}

// scanner splits text into records. encoding/csv would not do: it takes no bare
// CR as a line's end, changes line ends inside cells, and after an open quote
// reads the rest of the file into memory instead of going on at the next line.
type scanner struct {
	text      *bufio.Reader
	separator byte
	// line is the number of the next line to be read.
	line int
}

func newScanner(text io.Reader) *scanner {
	return &scanner{text: bufio.NewReaderSize(text, 4*maxRecord), separator: ',', line: 1}
}

// window returns the text ahead, and whether that is all of it.
func (s *scanner) window() (ahead []byte, last bool, err error) {
	ahead, err = s.text.Peek(maxRecord)
	if errors.Is(err, io.EOF) && len(ahead) > 0 {
		return ahead, true, nil
	}
	return ahead, false, err
}

// next returns a record, a [*RowError] for a line that it skipped, or io.EOF.
func (s *scanner) next() ([]cell, error) {
	ahead, last, err := s.window()
	if err != nil {
		return nil, err
	}
	cells, size, err := parseRecord(ahead, s.separator, last)
	if err != nil {
		bad := &RowError{s.line, err.Error()}
		if err := s.skipLine(); err != nil {
			return nil, err
		}
		return nil, bad
	}
	s.advance(ahead[:size])
	return cells, nil
}

// advance passes over text that window returned.
func (s *scanner) advance(text []byte) {
	s.line += bytes.Count(text, []byte("\n")) + bytes.Count(text, []byte("\r")) - bytes.Count(text, []byte("\r\n"))
	_, _ = s.text.Discard(len(text)) // it is buffered, so this cannot fail
}

func (s *scanner) skipLine() error {
	for {
		ahead, last, err := s.window()
		if err != nil {
			return err
		}
		// The window's last byte waits for the next round: it may be half a CRLF.
		if end := bytes.IndexAny(ahead[:len(ahead)-1], "\r\n"); end >= 0 {
			s.advance(ahead[:end+lineEnd(ahead[end:])])
			return nil
		}
		if last {
			s.advance(ahead)
			return nil
		}
		s.advance(ahead[:len(ahead)-1])
	}
}

// lineEnd returns the size of the line end with which the text starts.
func lineEnd(text []byte) int {
	switch {
	case bytes.HasPrefix(text, []byte("\r\n")):
		return 2
	case len(text) > 0 && (text[0] == '\r' || text[0] == '\n'):
		return 1
	}
	return 0
}

// parseRecord returns the first record of the text, and its size with its line end.
func parseRecord(text []byte, separator byte, last bool) ([]cell, int, error) {
	var cells []cell
	for rest := text; ; rest = rest[1:] {
		var c cell
		if inside, quoted := bytes.CutPrefix(bytes.TrimLeft(rest, " "), []byte(`"`)); quoted {
			end := closingQuote(inside)
			if end < 0 {
				return nil, 0, errQuote
			}
			c = cell{strings.ReplaceAll(string(inside[:end]), `""`, `"`), true}
			rest = bytes.TrimLeft(inside[end+1:], " ")
		} else {
			end := slices.IndexFunc(rest, func(b byte) bool { return b == separator || b == '\r' || b == '\n' })
			if end < 0 {
				end = len(rest)
			}
			c, rest = cell{text: string(rest[:end])}, rest[end:]
		}
		cells = append(cells, c)
		switch {
		case len(rest) < len("\r\n") && !last:
			return nil, 0, errLongLine
		case len(rest) == 0 || lineEnd(rest) > 0:
			return cells, len(text) - len(rest) + lineEnd(rest), nil
		case rest[0] != separator:
			return nil, 0, errQuote
		}
	}
}

func closingQuote(text []byte) int {
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			if i+1 == len(text) || text[i+1] != '"' {
				return i
			}
			i++
		}
	}
	return -1
}

// trim also drops what pasting and joining files leave behind: zero-width
// spaces, byte-order marks and the end-of-file mark of DOS.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == '\x1a'
	})
}

func blank(cells []cell) bool {
	return !slices.ContainsFunc(cells, func(c cell) bool { return trim(lenientText(c.text)) != "" })
}

// comment needs the space, because an address may start with #. A row that holds
// an address in a later cell is data, whatever its first says.
func comment(cells []cell) bool {
	return !cells[0].quoted && strings.HasPrefix(cells[0].text, "# ") && !slices.ContainsFunc(cells[1:], isAddress)
}
