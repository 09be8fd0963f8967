package public

import (
	"encoding/json"
	"errors"
	"strconv"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// notTextError names a JSON field that holds something other than a string.
type notTextError struct{ field string }

func (e *notTextError) Error() string { return e.field + " is not a string" }

func (in *input) fromJSON(body []byte) error {
	// encoding/json silently replaces invalid UTF-8 and lone surrogates with U+FFFD.
	// We would then set a password other than the one that was sent.
	if !utf8.Valid(body) || hasLoneSurrogate(body) {
		return errUnreadable
	}
	err := json.Unmarshal(body, in)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return &notTextError{field: wrong.Field}
	}
	if err != nil {
		return errUnreadable
	}
	return nil
}

// escapeLen is the length of a JSON escape such as \u00e9.
const escapeLen = len(`\u0000`)

// hasLoneSurrogate reports whether JSON text has an escape for one half of a
// UTF-16 surrogate pair without the other half.
func hasLoneSurrogate(body []byte) bool {
	for i := 0; i < len(body); {
		if body[i] != '\\' {
			i++
			continue
		}
		first := escapedUnit(body[i:])
		if !utf16.IsSurrogate(first) {
			i += 2 // skip the escaped character too, since it may be a backslash
			continue
		}
		second := escapedUnit(body[i+escapeLen:])
		if utf16.DecodeRune(first, second) == unicode.ReplacementChar {
			return true
		}
		i += 2 * escapeLen
	}
	return false
}

// escapedUnit returns the value of the \u escape at the start of text, or 0 if
// there is none.
func escapedUnit(text []byte) rune {
	if len(text) < escapeLen || text[0] != '\\' || text[1] != 'u' {
		return 0
	}
	unit, _ := strconv.ParseUint(string(text[2:escapeLen]), 16, 16) // json.Unmarshal reports bad digits
	return rune(unit)
}
