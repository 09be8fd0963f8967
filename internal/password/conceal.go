package password

import (
	"regexp"
	"strings"
	"unicode"
)

const (
	// sharedRun is how many characters in a row a text may not share with the password.
	sharedRun = 4
	// numberRun is how many numbers in a row are taken for a list of bytes.
	numberRun = 3
	// concealed stands in for what was left out.
	concealed = "…"
)

var (
	// ordinaryWord matches words such as "full", "SQL", "SetPassword", "PostgreSQL" and
	// "sha256", and those of scripts without letter case. Encoded data seldom looks so.
	ordinaryWord = regexp.MustCompile(`^(\p{Ll}{1,24}\d{0,3}|\p{Lu}{1,12}|\p{Lu}\p{Ll}|[\p{Lo}\p{Lm}]+|` +
		`(\p{Ll}{3,})?(\p{Lu}\p{Ll}{2,})+(\p{Lu}{2,})?)$`)
	// ordinaryNumber matches counts, ports, error codes and times such as "10s".
	ordinaryNumber = regexp.MustCompile(`^(\d{1,5}(m?s)?|\d\dP\d\d|HY000)$`)
	hexByte        = regexp.MustCompile(`^[0-9a-fA-F]{2}$`)
	ipv4Address    = regexp.MustCompile(`\b\d{1,3}(\.\d{1,3}){3}(:\d{1,5})?\b`)
)

// Conceal makes a text safe to store although its writer was given the password.
//
// There are too many encodings to search for, so it works the other way round: it keeps
// only ordinary words and short numbers, and of those only the ones that share no
// piece with the password. That is usually enough to tell the cause of an error.
func Conceal(text, password string) string {
	fields := strings.Fields(text)
	hide := make([]bool, len(fields))
	hideUnusual(fields, hide)
	hideShared(fields, hide, password)

	var kept []string
	changed := false
	for i, field := range fields {
		switch {
		case !hide[i]:
			kept = append(kept, field)
		case i == 0 || !hide[i-1]:
			kept = append(kept, concealed)
			changed = true
		}
	}
	if !changed {
		return text
	}
	return strings.Join(kept, " ")
}

// hideUnusual marks the fields that may be encoded data.
func hideUnusual(fields []string, hide []bool) {
	isSeparator := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	var numbers []int // for each of the latest numbers in a row, its field
	for i, field := range fields {
		if strings.ContainsAny(field, `\%&`) {
			hide[i] = true // an escape
		}
		for _, word := range strings.FieldsFunc(ipv4Address.ReplaceAllString(field, "ip"), isSeparator) {
			switch {
			case ordinaryNumber.MatchString(word), hexByte.MatchString(word):
				numbers = append(numbers, i)
			case ordinaryWord.MatchString(word):
				numbers = nil
			default:
				hide[i] = true
			}
			if len(numbers) >= numberRun {
				for _, number := range numbers[len(numbers)-numberRun:] {
					hide[number] = true
				}
			}
		}
	}
}

// hideShared marks the fields that hold a piece of the password, or a part of such a piece.
func hideShared(fields []string, hide []bool, password string) {
	secret := squeeze(password)
	length := min(sharedRun, len(secret))
	if length == 0 {
		return
	}
	var text []rune
	var fieldOf []int // for each character of text
	for i, field := range fields {
		for _, r := range squeeze(field) {
			text, fieldOf = append(text, r), append(fieldOf, i)
		}
	}
	secretText := string(secret)
	for start := 0; start+length <= len(text); start++ {
		piece := string(text[start : start+length])
		// Nearly every such text has the word "password". A gap in its place would tell more than the word.
		if strings.Contains(secretText, piece) && !strings.Contains("password", piece) {
			for _, i := range fieldOf[start : start+length] {
				hide[i] = true
			}
		}
	}
}

// squeeze drops what quoting adds or changes: letter case, spaces, backslashes and plus signs.
func squeeze(text string) (kept []rune) {
	for _, r := range strings.ToLower(text) {
		if !unicode.IsSpace(r) && r != '\\' && r != '+' {
			kept = append(kept, r)
		}
	}
	return kept
}

// ConcealError applies [Conceal] to an error's text. errors.Is and errors.As work as before.
func ConcealError(err error, password string) error {
	return WithText(err, Conceal(err.Error(), password))
}

// WithText returns an error that wraps err, and has another text.
func WithText(err error, text string) error {
	if text == err.Error() {
		return err
	}
	return &rewordedError{text: text, cause: err}
}

type rewordedError struct {
	text  string
	cause error
}

func (e *rewordedError) Error() string { return e.text }
func (e *rewordedError) Unwrap() error { return e.cause }
