package usercsv

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A spreadsheet runs a cell that starts with "=" as a formula, and names are typed
// by strangers. This file escapes such cells on export, and undoes that on import.

// cellBreaks are the characters after which some spreadsheet starts a new cell. Quotes
// do not prevent that: a spreadsheet that expects semicolons splits inside our quotes.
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

// unescape undoes escape. It keeps an apostrophe that escapes nothing, as in the name 't Hooft.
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

// startsFormula reports whether a piece needs escaping. It skips leading apostrophes,
// so that a text which already looks escaped gets one more, and unescape restores it.
func startsFormula(piece string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(piece, func(r rune) bool {
		return r == '\'' || r == '"' || unicode.In(r, unicode.Zs, unicode.Cf)
	}))
	return strings.ContainsRune(formulaStarts, first)
}

// mapPieces cuts the text after each cell break, changes each piece, and joins them again.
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
