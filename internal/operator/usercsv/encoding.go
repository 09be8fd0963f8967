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
)

const saveAsUTF8 = `save the file as "CSV UTF-8"`

// unicodeText turns UTF-16 and UTF-32 into UTF-8. Anything else passes as it is:
// the first byte that tells UTF-8 from Windows-1252 may come a million rows later.
func unicodeText(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	start, err := buffered.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	begins := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	// UTF-16 puts a zero byte beside every ASCII character.
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	var decoder transform.Transformer
	switch {
	case begins("PK\x03\x04"), begins("\xd0\xcf\x11\xe0"):
		return nil, errors.New("this is a workbook or an archive, not text; " + saveAsUTF8)
	case begins("\x1f\x8b"):
		return nil, errors.New("the file is compressed; unpack it first")
	case begins("\xef\xbb\xbf"):
		_, err := buffered.Discard(3)
		return buffered, err
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		decoder = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder()
	case begins("\xff\xfe"), begins("\xfe\xff"), zeros[1] > max(zeros[0], len(start)/8):
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
	case zeros[0] > len(start)/8:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder()
	default:
		return buffered, nil
	}
	return transform.NewReader(buffered, decoder), nil
}

// charset is settled by the first cell that is not ASCII.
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
		return "", errors.New("this row is not in the encoding of the rows above it; check its accents and " + saveAsUTF8)
	}
	text := lenientText(raw)
	if found == charsetWindows1252 && otherCodePage().MatchString(text) {
		return "", errors.New("the text is neither UTF-8 nor Windows-1252; " + saveAsUTF8)
	}
	return text, nil
}

// lenientText reads as Windows-1252 whatever is not UTF-8.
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
