package usercsv

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// cellBreaks are where some spreadsheet starts a new cell. One that expects
// semicolons splits at them even inside our quotes.
const cellBreaks = ",;\t\r\n"

// formulaStarts includes the full-width signs, which East Asian Excel takes too.
const formulaStarts = "=+-@＝＋－＠\t\r\n"

// escape puts an apostrophe wherever a formula could start.
func escape(text string) string {
	return mapPieces(text, func(piece string) string {
		if startsFormula(piece) {
			return "'" + piece
		}
		return piece
	})
}

// unescape undoes escape, and leaves the apostrophe of 't Hooft alone.
func unescape(text string) string {
	if !strings.Contains(text, "'") {
		return text
	}
	return mapPieces(text, func(piece string) string {
		if startsFormula(piece) {
			return strings.TrimPrefix(piece, "'")
		}
		return piece
	})
}

// startsFormula looks past apostrophes, so that a text which looks escaped is
// escaped once more and can be told apart.
func startsFormula(piece string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(piece, func(r rune) bool {
		return r == '\'' || r == '"' || unicode.In(r, unicode.Zs, unicode.Cf)
	}))
	return strings.ContainsRune(formulaStarts, first)
}

// mapPieces cuts the text after each cell break.
func mapPieces(text string, change func(string) string) string {
	var changed strings.Builder
	for text != "" {
		end := strings.IndexAny(text, cellBreaks) + 1
		if end == 0 {
			end = len(text)
		}
		changed.WriteString(change(text[:end]))
		text = text[end:]
	}
	return changed.String()
}
