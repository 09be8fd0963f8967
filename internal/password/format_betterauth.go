package password

import (
	"fmt"
	"unicode/utf16"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
)

func betterAuthFormat() format {
	return format{
		name:    "better-auth",
		prepare: norm.NFKC.String,
		refuse:  refuseForBetterAuth,
		layouts: []layout{betterAuthScrypt()},
	}
}

// betterAuthScrypt is salt:key. The salt's hexadecimal digits are hashed as text.
func betterAuthScrypt() layout {
	const saltLength, keyBytes = 32, 64
	onlyCost := cost{log2Work: 14, blockSize: 16, lanes: 1}
	return layout{
		algorithm:   algScrypt,
		defaultCost: onlyCost,
		fixedCost:   true,
		newSalt:     hexSalt(saltLength),
		keyBytes:    keyBytes,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, ":", 2)
			r := record{cost: onlyCost, salt: []byte(parts[0]), key: p.bytes(parts[1], hexEncoding)}
			p.require(len(p.bytes(parts[0], hexEncoding)) == saltLength/2)
			p.require(len(r.key) == keyBytes)
			return r, p.ok()
		},
		encode: func(r record) Stored { return Stored{Hash: fmt.Sprintf("%s:%x", r.salt, r.key)} },
	}
}

func refuseForBetterAuth(password string) *account.RefusedError {
	// Better Auth counts UTF-16 units, as JavaScript does. The refusal states the limit
	// in bytes, which is safe because 128 bytes are never more than 128 units.
	const maxUnits = 128
	if len(utf16.Encode([]rune(password))) > maxUnits {
		return tooLong(maxUnits)
	}
	return refuseManyAccents(norm.NFKC, password)
}
