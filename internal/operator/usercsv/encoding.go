package usercsv

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

const saveAsUTF8 = `save the file as "CSV UTF-8"`

// unicodeText converts UTF-16 and UTF-32 to UTF-8, and passes any other text on as
// it is. UTF-8 and Windows-1252 are told apart later, by [charset], because the first
// byte that shows the difference may come after a million rows.
func unicodeText(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	start, err := buffered.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	begins := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	// UTF-16 puts a zero byte beside every ASCII character.
	var evenZeros, oddZeros int
	for i, b := range start {
		switch {
		case b == 0 && i%2 == 0:
			evenZeros++
		case b == 0:
			oddZeros++
		}
	}
	looksLittleEndian := oddZeros > evenZeros && oddZeros > len(start)/8
	looksBigEndian := evenZeros > len(start)/8

	var decoder transform.Transformer
	switch {
	case begins("PK\x03\x04"), begins("\xd0\xcf\x11\xe0"): // .xlsx and .xls
		return nil, hint.New("this is a workbook or an archive, not text", saveAsUTF8)
	case begins("\x1f\x8b"): // gzip
		return nil, hint.New("the file is compressed", "unpack it first")
	case begins("\xef\xbb\xbf"): // the byte-order mark of UTF-8
		_, err := buffered.Discard(3)
		return buffered, err
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		decoder = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder()
	case begins("\xff\xfe"), begins("\xfe\xff"), looksLittleEndian: // a mark overrides the order given here
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
	case looksBigEndian:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder()
	default:
		return buffered, nil
	}
	return transform.NewReader(buffered, decoder), nil
}

// charset is the encoding of a file. The first cell that is not ASCII decides it.
type charset int

const (
	undecided charset = iota
	charsetUTF8
	charsetWindows1252
)

// otherCodePage matches what Cyrillic, Asian, Central European, DOS and Mac text
// looks like when read as Windows-1252, and Western names do not.
var otherCodePage = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`[^\x00-\x7f]{4}|\x{FFFD}|\p{Ll}[ŠŒŽŸ]|\pL[‚ƒ†‡ˆ‰¤¥¹³]|[‚ƒ†‡ˆ‰¤¥¹³£]\pL|\pL„\pL`)
})

// decode returns a cell as UTF-8. It refuses one whose encoding differs from that of earlier cells.
func (c *charset) decode(raw string) (string, error) {
	if !strings.ContainsFunc(raw, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return raw, nil
	}
	found := charsetWindows1252
	if utf8.ValidString(raw) {
		found = charsetUTF8
	}
	if *c == undecided {
		*c = found
	}
	if *c != found {
		return "", hint.New("this row is not in the encoding of the rows above it", "check its accents and "+saveAsUTF8)
	}
	text := lenientText(raw)
	if found == charsetWindows1252 && otherCodePage().MatchString(text) {
		return "", hint.New("the text is neither UTF-8 nor Windows-1252", saveAsUTF8)
	}
	return text, nil
}

// lenientText returns raw if it is valid UTF-8, and otherwise reads it as Windows-1252.
func lenientText(raw string) string {
	if utf8.ValidString(raw) {
		return raw
	}
	var text strings.Builder
	for _, b := range []byte(raw) {
		text.WriteRune(charmap.Windows1252.DecodeByte(b))
	}
	return text.String()
}
