package usercsv

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/internal/email/address"
)

type column int

const (
	emailColumn column = iota
	nameColumn
	givenNameColumn
	familyNameColumn
	hashColumn
	disabledColumn
	activeColumn
	columnKinds
)

// headings are spelled as by [heading]. Where a file has two for one column, the
// first of the list wins, and any other pair is an error. "password" is here so
// that a column of plain passwords is refused instead of silently dropped.
var headings = [columnKinds][]string{
	emailColumn: {
		"email", "emailaddress", "emails", "mail", "mailaddress", "useremail", "primaryemail", "workemail",
		"emailadresse", "mailadresse", "emailadres", "courriel", "adresseemail", "correo", "correoelectronico",
	},
	nameColumn:       {"name", "fullname", "displayname", "realname", "nomcomplet", "nombrecompleto", "nom", "nombre", "nome", "naam"},
	givenNameColumn:  {"firstname", "givenname", "forename", "vorname"},
	familyNameColumn: {"lastname", "familyname", "surname", "nachname"},
	hashColumn:       {"hash", "passwordhash", "hashedpassword", "passworddigest", "encryptedpassword", "password"},
	disabledColumn:   {"disabled", "isdisabled", "inactive", "blocked", "suspended"},
	activeColumn:     {"active", "isactive", "enabled", "isenabled"},
}

var (
	errNoHeader         = errors.New(`found no column named "email"; start the file with a header line such as: email,name`)
	errSeveralAddresses = errors.New("the row holds several addresses; give each a line of its own")
)

// header says where each column is. The zero value is a plain list of addresses.
type header struct {
	width     int
	positions map[column]int
}

// findHeader looks past any title for the header, and leaves the scanner after
// it with the right separator. A plain list is left at its start, so that a
// mistyped first address is reported, not taken for a title.
func findHeader(s *scanner, addressesOnly bool) (header, error) {
	ahead, last, err := s.window()
	if errors.Is(err, io.EOF) {
		return header{}, errors.New("the file is empty")
	} else if err != nil {
		return header{}, err
	}
	separators := []byte(",;\t|")
	if declared, size := declaredSeparator(ahead); size > 0 {
		separators = []byte{declared}
		s.advance(ahead[:size])
		ahead = ahead[size:]
	}
	for rest := ahead; len(rest) > 0; {
		if cells, size, separator := splitWhere(rest, separators, last, namesEmail); cells != nil {
			s.separator = separator
			s.advance(ahead[:len(ahead)-len(rest)+size])
			return newHeader(cells, addressesOnly)
		}
		if cells, _, separator := splitWhere(rest, separators, last, isAddress); cells != nil {
			s.separator = separator
			break
		}
		end := slices.IndexFunc(rest, func(b byte) bool { return b == '\r' || b == '\n' })
		if end < 0 {
			break
		}
		rest = rest[end+lineEnd(rest[end:]):]
	}
	if addressesOnly {
		return header{}, nil
	}
	return header{}, errNoHeader
}

// declaredSeparator reads Excel's first line "sep=;", and returns its size or 0.
func declaredSeparator(text []byte) (byte, int) {
	const size = len("sep=;")
	if len(text) > size && strings.EqualFold(string(text[:size-1]), "sep=") && lineEnd(text[size:]) > 0 {
		return text[size-1], size + lineEnd(text[size:])
	}
	return 0, 0
}

// splitWhere splits the first record at the separator that gives a wanted cell,
// and of those the one that gives most cells.
func splitWhere(text, separators []byte, last bool, wanted func(cell) bool) (best []cell, size int, separator byte) {
	for _, candidate := range separators {
		cells, n, err := parseRecord(text, candidate, last)
		if err == nil && len(cells) > len(best) && slices.ContainsFunc(cells, wanted) {
			best, size, separator = cells, n, candidate
		}
	}
	return best, size, separator
}

func isAddress(c cell) bool { return address.Key(lenientText(c.text)) != "" }

func namesEmail(c cell) bool { return slices.Contains(headings[emailColumn], heading(c)) }

// heading drops case, accents, punctuation and a remark in brackets.
func heading(c cell) string {
	text, _, _ := strings.Cut(lenientText(c.text), "(")
	if strings.Contains(text, "@") {
		return "" // e@mail is an address
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(text))
}

func newHeader(cells []cell, addressesOnly bool) (header, error) {
	h := header{len(cells), map[column]int{}}
	for kind := range columnKinds {
		if addressesOnly && kind != emailColumn {
			continue
		}
		found := positions(cells, headings[kind][:1])
		if len(found) == 0 {
			found = positions(cells, headings[kind])
		}
		if len(found) > 1 {
			return header{}, fmt.Errorf("the columns %q and %q both mean %s; remove or rename one",
				lenientText(cells[found[0]].text), lenientText(cells[found[1]].text), headings[kind][0])
		}
		if len(found) == 1 {
			h.positions[kind] = found[0]
		}
	}
	return h, nil
}

func positions(cells []cell, names []string) (found []int) {
	for i, c := range cells {
		if slices.Contains(names, heading(c)) {
			found = append(found, i)
		}
	}
	return found
}

// pick returns the cells that matter, by column.
func (h header) pick(cells []cell) (picked [columnKinds]cell, err error) {
	if h.width == 0 {
		picked[emailColumn], err = onlyAddress(cells)
		return picked, err
	}
	if len(cells) > h.width && !blank(cells[h.width:]) {
		return picked, fmt.Errorf("the row has %d cells and the header %d; put quotes around a cell that holds the separator, as an Argon2id hash holds commas", len(cells), h.width)
	}
	for kind, i := range h.positions {
		if i < len(cells) {
			picked[kind] = cells[i]
		}
	}
	return picked, nil
}

func onlyAddress(cells []cell) (cell, error) {
	cells = slices.DeleteFunc(cells, func(c cell) bool { return !strings.Contains(c.text, "@") })
	switch len(cells) {
	case 0:
		return cell{}, address.ErrMalformed
	case 1:
		return cells[0], nil
	}
	return cell{}, errSeveralAddresses
}
