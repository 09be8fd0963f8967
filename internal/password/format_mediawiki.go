package password

import (
	"crypto/md5"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
)

// mediawikiFormat reads all of MediaWiki's own types but the layered ones
// (:pbkdf2-legacyA: and :pbkdf2-legacyB:), which its preset lists as older hashes.
func mediawikiFormat() format {
	return format{
		name: "mediawiki",
		// MediaWiki normalises all that is typed into its forms.
		prepare: norm.NFC.String,
		refuse:  refuseForMediaWiki,
		layouts: []layout{
			mediawikiPBKDF2(algPBKDF2SHA512, "sha512"),
			mediawikiPBKDF2(algPBKDF2SHA256, "sha256"),
			mediawikiBcrypt(),
			argon2Layout(algArgon2id).withPrefix(":argon2:"),
			argon2Layout(algArgon2i).withPrefix(":argon2:"),
			digestLayout(algMD5, hexEncoding).withPrefix(":A:").asReadOnly(),
			mediawikiSaltedMD5(":B:"),
			// One release wrote salted hashes under the wrong type.
			mediawikiSaltedMD5(":A:"),
		},
	}
}

// mediawikiPBKDF2 is rounds:key size:salt:key.
func mediawikiPBKDF2(variant algorithm, digestName string) layout {
	return layout{
		algorithm:   variant,
		prefix:      ":pbkdf2:" + digestName + ":",
		defaultCost: cost{rounds: 30_000},
		newSalt:     binarySalt(usualSaltBytes),
		keyBytes:    64,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, ":", 4)
			r := record{
				cost: cost{rounds: p.number(parts[0])},
				salt: p.bytes(parts[2], base64Encoding),
				key:  p.bytes(parts[3], base64Encoding),
			}
			p.require(p.number(parts[1]) == len(r.key))
			return r, p.ok()
		},
		encode: func(r record) Stored {
			salt, key := base64Encoding.encode(r.salt), base64Encoding.encode(r.key)
			return Stored{Hash: fmt.Sprintf("%d:%d:%s:%s", r.cost.rounds, len(r.key), salt, key)}
		},
	}
}

// mediawikiBcrypt is a bcrypt string taken apart, as cost$salt$key.
func mediawikiBcrypt() layout {
	l := bcryptLayout(":bcrypt:", 9)
	l.decode = func(stored Stored) (record, bool) {
		var p parser
		parts := p.split(stored.Hash, "$", 3)
		p.require(len(parts[1]) == bcryptSaltLength)
		r, ok := decodeBcrypt(Stored{Hash: fmt.Sprintf("%02d$%s%s", p.number(parts[0]), parts[1], parts[2])})
		return r, ok && p.ok()
	}
	l.encode = func(r record) Stored {
		saltAndKey := r.key[len(r.key)-bcryptSaltLength-bcryptKeyLength:]
		salt, key := saltAndKey[:bcryptSaltLength], saltAndKey[bcryptSaltLength:]
		return Stored{Hash: fmt.Sprintf("%d$%s$%s", r.cost.log2Work, salt, key)}
	}
	return l
}

// mediawikiSaltedMD5 is salt:key, which MediaWiki wrote until 1.24.
func mediawikiSaltedMD5(prefix string) layout {
	return layout{
		algorithm: algMD5,
		prefix:    prefix,
		prehash:   digestPrehash(md5.New, hexEncoding),
		input:     saltPlaceholder + "-" + passwordPlaceholder,
		readOnly:  true,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, ":", 2)
			r := record{cost: oneRound, salt: []byte(parts[0]), key: p.bytes(parts[1], hexEncoding)}
			return r, p.ok() && len(r.key) == md5.Size
		},
	}
}

// changedByWikiLanguage matches what a wiki rewrites if its language is Arabic
// (presentation forms) or Malayalam (a virama before a joiner). The rows do not
// show the language.
var changedByWikiLanguage = regexp.MustCompile(`[\x{FB50}-\x{FDFF}\x{FE70}-\x{FEFC}]|\x{0D4D}\x{200D}`)

func refuseForMediaWiki(password string) *account.RefusedError {
	// Its forms replace control characters and these two non-characters.
	if strings.ContainsAny(password, "\uFFFE\uFFFF") {
		return hasControlCharacter()
	}
	if refusal := refuseControlCharacters(password); refusal != nil {
		return refusal
	}
	if changedByWikiLanguage.MatchString(password) {
		return &account.RefusedError{
			Reason: "This password holds a joined letter that the sign-in page may change. Choose another password.",
		}
	}
	return refuseManyAccents(norm.NFC, password)
}
