package password

import (
	"crypto/sha256"
	"fmt"
)

// djangoSaltLength is long enough that Django does not hash the password again at sign-in.
const djangoSaltLength = 22

func djangoFormat() format {
	return format{
		name:   "django",
		refuse: refuseNUL,
		layouts: []layout{
			djangoPBKDF2(algPBKDF2SHA256, "pbkdf2_sha256$"),
			djangoPBKDF2(algPBKDF2SHA1, "pbkdf2_sha1$").asReadOnly(),
			djangoArgon2(algArgon2id),
			djangoArgon2(algArgon2i),
			djangoScrypt(),
			djangoBcryptSHA256(),
			bcryptLayout("$2b$", 12).withPrefix("bcrypt$"),
		},
	}
}

func djangoPBKDF2(variant algorithm, prefix string) layout {
	l := pbkdf2Layout(variant, textEncoding, base64Encoding).withPrefix(prefix)
	l.defaultCost = cost{rounds: 1_200_000}
	l.newSalt = textSalt(djangoSaltLength)
	return l
}

func djangoArgon2(variant algorithm) layout {
	l := argon2Layout(variant).withPrefix("argon2")
	l.newSalt = textSalt(djangoSaltLength)
	return l
}

func djangoBcryptSHA256() layout {
	l := bcryptLayout("$2b$", 12).withPrefix("bcrypt_sha256$")
	l.prehash = digestPrehash(sha256.New, hexEncoding)
	return l
}

// djangoScrypt is N$salt$r$p$key.
func djangoScrypt() layout {
	return layout{
		algorithm:   algScrypt,
		prefix:      "scrypt$",
		defaultCost: cost{log2Work: 14, blockSize: 8, lanes: 1},
		newSalt:     textSalt(djangoSaltLength),
		keyBytes:    64,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, "$", 5)
			r := record{
				cost: cost{log2Work: p.log2(parts[0]), blockSize: p.number(parts[2]), lanes: p.number(parts[3])},
				salt: []byte(parts[1]),
				key:  p.bytes(parts[4], base64Encoding),
			}
			return r, p.ok()
		},
		encode: func(r record) Stored {
			c, key := r.cost, base64Encoding.encode(r.key)
			return Stored{Hash: fmt.Sprintf("%d$%s$%d$%d$%s", 1<<c.log2Work, r.salt, c.blockSize, c.lanes, key)}
		},
	}
}
