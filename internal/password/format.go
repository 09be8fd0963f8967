package password

import (
	"slices"
	"strings"
	"sync"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
)

// format is all that one host's sign-in can read.
type format struct {
	name string
	// The first layout is written where the old hash suggests no other.
	layouts []layout
	// prepare does to a password what the host does before hashing it. Optional.
	prepare func(password string) string
	// refuse names what the host's sign-in could not take. Optional.
	refuse func(password string) *account.RefusedError
	pepper pepperRule
}

type pepperRule int

const (
	noPepper pepperRule = iota
	// wholePepper is appended and never cut, and neither is the password.
	wholePepper
	// cutPepper is appended, and what passes bcrypt's limit is dropped.
	cutPepper
)

var formats = sync.OnceValue(func() []format {
	argon2id, argon2i := argon2Layout(algArgon2id), argon2Layout(algArgon2i)
	return []format{
		{name: "argon2id", pepper: wholePepper, layouts: append([]layout{argon2id}, retired(bcryptLayouts(12))...)},
		{name: "bcrypt", pepper: wholePepper, layouts: append(bcryptLayouts(12), argon2id)},
		{name: "django", refuse: refuseNUL, layouts: []layout{
			djangoPBKDF2(algPBKDF2SHA256, "pbkdf2_sha256"), djangoPBKDF2(algPBKDF2SHA1, "pbkdf2_sha1").retire(),
			djangoArgon2(algArgon2id), djangoArgon2(algArgon2i), djangoScrypt(),
			djangoBcryptSHA256(), bcryptLayout("$2b$", 12).behind("bcrypt$"),
		}},
		// Laravel throws at sign-in unless PHP names the hash, and PHP knows only $2y$.
		{name: "laravel", layouts: []layout{
			bcryptLayout("$2y$", 12), bcryptLayout("$2a$", 12).retire(), bcryptLayout("$2b$", 12).retire(), argon2id, argon2i,
		}},
		{name: "rails", layouts: append(bcryptLayouts(12), argon2id)},
		{name: "devise", pepper: cutPepper, layouts: bcryptLayouts(12)},
		{name: "better-auth", prepare: norm.NFKC.String, refuse: refuseForBetterAuth, layouts: []layout{betterAuthScrypt()}},
		{name: "spring", layouts: springLayouts()},
		{name: "aspnet", layouts: []layout{
			aspnetV3(algPBKDF2SHA512, 2), aspnetV3(algPBKDF2SHA256, 1), aspnetV3(algPBKDF2SHA1, 0).retire(), aspnetV2(),
		}},
		// PBKDF2 comes first because every release reads it, and it fits 128 characters.
		{name: "werkzeug", layouts: []layout{
			werkzeugPBKDF2(algPBKDF2SHA256, "sha256"), werkzeugPBKDF2(algPBKDF2SHA512, "sha512"),
			werkzeugPBKDF2(algPBKDF2SHA1, "sha1").retire(), werkzeugScrypt(),
		}},
		// Plain bcrypt comes first because it is read both before and after 6.8.
		{name: "wordpress", prepare: prepareForWordPress, refuse: refuseForWordPress, layouts: []layout{
			bcryptLayout("$2y$", 10), bcryptLayout("$2a$", 10).retire(), wordpressBcrypt(), wordpressPhpass(), argon2id, argon2i,
		}},
	}
})

func retired(layouts []layout) []layout {
	for i := range layouts {
		layouts[i].retired = true
	}
	return layouts
}

// springLayouts come with an {id} for the delegating encoder and bare for a
// single one. Neither reads the other's.
func springLayouts() []layout {
	var layouts []layout
	for _, l := range bcryptLayouts(10) {
		layouts = append(layouts, l.behind("{bcrypt}"), l)
	}
	for _, id := range []string{"{argon2}", "{argon2@SpringSecurity_v5_8}", ""} {
		layouts = append(layouts, argon2Layout(algArgon2id).behind(id))
	}
	return append(layouts, springScrypt("{scrypt}"), springScrypt("{scrypt@SpringSecurity_v5_8}"), springScrypt(""))
}

// read returns the index of the hash's layout, or -1.
func (f format) read(hash string) (int, record) {
	for i, l := range f.layouts {
		if stored, ok := l.read(hash); ok {
			return i, stored
		}
	}
	return -1, record{}
}

// Formats lists the values of the setting password.hash.
func Formats() []string {
	var names []string
	for _, f := range formats() {
		names = append(names, f.name)
	}
	return names
}

// Detect returns the formats that could have written the hash: first those that
// write its kind by default, last those that only read it.
func Detect(hash Stored) []string {
	var usual, possible, readOnly []string
	for _, f := range formats() {
		switch i, _ := f.read(hash.Hash); {
		case i < 0:
		case i == 0:
			usual = append(usual, f.name)
		case f.layouts[i].retired:
			readOnly = append(readOnly, f.name)
		default:
			possible = append(possible, f.name)
		}
	}
	return slices.Concat(usual, possible, readOnly)
}

// Unusable reports whether the stored value says that there is no password.
func Unusable(hash string) bool { return hash == "" || hash[0] == '!' }

func tooLong(maxBytes int) *account.RefusedError {
	return &account.RefusedError{Reason: "This password is too long. Choose a shorter one.", MaxBytes: maxBytes}
}

func refuseNUL(password string) *account.RefusedError {
	if strings.Contains(password, "\x00") {
		return &account.RefusedError{Reason: "This password holds an invisible control character. Type it instead of pasting it."}
	}
	return nil
}

func refuseForBetterAuth(password string) *account.RefusedError {
	// Its sign-in counts as JavaScript does. So many bytes always fit.
	const maxUnits = 128
	if len(utf16.Encode([]rune(password))) > maxUnits {
		return tooLong(maxUnits)
	}
	// Go breaks up a run of over 30 accents with a joiner, and JavaScript does not.
	if strings.Count(norm.NFKC.String(password), norm.GraphemeJoiner) != strings.Count(password, norm.GraphemeJoiner) {
		return &account.RefusedError{Reason: "This password has too many accents on one letter. Remove some."}
	}
	return nil
}

// phpSpace is what PHP's trim removes, NUL aside.
const phpSpace = " \t\r\n\v"

// prepareForWordPress follows its sign-in form, which hashes the slashed text.
func prepareForWordPress(password string) string {
	return strings.NewReplacer(`'`, `\'`, `"`, `\"`, `\`, `\\`).Replace(strings.Trim(password, phpSpace))
}

func refuseForWordPress(password string) *account.RefusedError {
	// Spaces that WordPress drops must not carry a short password past the policy.
	if kept := strings.Trim(password, phpSpace); kept != password && utf8.RuneCountInString(kept) < Standard.MinLength() {
		return &account.RefusedError{Reason: "Spaces at the start and end do not count here. Choose a longer password."}
	}
	return refuseNUL(password)
}
