package password

import (
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/account"
)

// ErrSpaceAtEnds refuses a password for an application whose sign-in may trim
// what is typed, so that the password would never match. Pages recognise this
// value, and show the reason in the person's language.
var ErrSpaceAtEnds = &account.RefusedError{
	Reason: "Remove the space at the start or end. The sign-in page would drop it, and the password would not work.",
}

// HasSpaceAtEnds reports whether Python, JavaScript, PHP, Java or Go would trim
// something from either end of the password.
func HasSpaceAtEnds(password string) bool {
	const byteOrderMark = '\ufeff' // JavaScript counts it as a space
	return password != strings.TrimFunc(password, func(r rune) bool {
		return r <= ' ' || unicode.IsSpace(r) || r == byteOrderMark
	})
}
