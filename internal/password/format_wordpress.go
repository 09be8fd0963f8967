package password

import (
	"crypto/md5"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/account"
)

func wordpressFormat() format {
	return format{
		name:    "wordpress",
		prepare: prepareForWordPress,
		refuse:  refuseForWordPress,
		// Plain bcrypt is the default because it is read both before and after 6.8.
		layouts: []layout{
			bcryptLayout("$2y$", 10),
			bcryptLayout("$2a$", 10).asReadOnly(),
			wordpressBcrypt(),
			wordpressPhpass(),
			argon2Layout(algArgon2id),
			argon2Layout(algArgon2i),
		},
	}
}

// phpSpace is what PHP's trim removes, NUL aside.
const phpSpace = " \t\r\n\v"

// prepareForWordPress follows its sign-in form, which trims the password and puts
// a backslash before each quote and backslash.
func prepareForWordPress(password string) string {
	return strings.NewReplacer(`'`, `\'`, `"`, `\"`, `\`, `\\`).Replace(strings.Trim(password, phpSpace))
}

func refuseForWordPress(password string) *account.RefusedError {
	// WordPress drops these spaces, so they must not help a short password to meet the policy.
	trimmed := strings.Trim(password, phpSpace)
	if trimmed != password && utf8.RuneCountInString(trimmed) < Standard.MinLength() {
		return &account.RefusedError{Reason: "Spaces at the start and end do not count here. Choose a longer password."}
	}
	return refuseNUL(password)
}

func wordpressBcrypt() layout {
	l := bcryptLayout("$2y$", 10).withPrefix("$wp")
	l.prehash = hmacPrehash(sha512.New384, "wp-sha384", base64Encoding)
	return l
}

// wordpressPhpass is one character for the cost, then the salt and the key.
func wordpressPhpass() layout {
	const saltLength, keyLength = 8, 22
	// phpass encodes the low bits first. That equals reversing the bytes, taking
	// base64 and reversing the text. Two zero bytes ("..") fill the last group.
	alphabet := base64.NewEncoding(cryptAlphabet)
	return layout{
		algorithm:   algPhpass,
		prefix:      "$P$",
		defaultCost: cost{log2Work: 13},
		newSalt:     textSalt(saltLength),
		decode: func(stored Stored) (record, bool) {
			text := stored.Hash
			if len(text) != 1+saltLength+keyLength || !inCryptAlphabet(text) {
				return record{}, false
			}
			saltText, keyText := text[1:1+saltLength], text[1+saltLength:]
			key, err := alphabet.AppendDecode(nil, reversed([]byte(keyText+"..")))
			if err != nil {
				return record{}, false
			}
			c := cost{log2Work: strings.IndexByte(cryptAlphabet, text[0])}
			return record{cost: c, salt: []byte(saltText), key: reversed(key)[:md5.Size]}, true
		},
		encode: func(r record) Stored {
			paddedKey := slices.Concat(r.key, []byte{0, 0})
			keyText := reversed(alphabet.AppendEncode(nil, reversed(paddedKey)))
			return Stored{Hash: fmt.Sprintf("%c%s%s", cryptAlphabet[r.cost.log2Work], r.salt, keyText[:keyLength])}
		},
	}
}

// reversed turns the bytes round in place.
func reversed(value []byte) []byte {
	slices.Reverse(value)
	return value
}
