package password

import "fmt"

const werkzeugSaltLength = 16

// werkzeugFormat takes a name because Flask-AppBuilder stores Werkzeug's hashes unchanged.
func werkzeugFormat(name string) format {
	return format{
		name: name,
		// PBKDF2 is the default because every release reads it, and it fits 128 characters.
		layouts: []layout{
			werkzeugPBKDF2(algPBKDF2SHA256, "pbkdf2:sha256:"),
			werkzeugPBKDF2(algPBKDF2SHA512, "pbkdf2:sha512:"),
			werkzeugPBKDF2(algPBKDF2SHA1, "pbkdf2:sha1:").asReadOnly(),
			werkzeugScrypt(),
		},
	}
}

func werkzeugPBKDF2(variant algorithm, prefix string) layout {
	l := pbkdf2Layout(variant, textEncoding, hexEncoding).withPrefix(prefix)
	l.defaultCost = cost{rounds: 1_000_000}
	l.newSalt = textSalt(werkzeugSaltLength)
	return l
}

// werkzeugScrypt is N:r:p$salt$key.
func werkzeugScrypt() layout {
	return layout{
		algorithm:   algScrypt,
		prefix:      "scrypt:",
		defaultCost: cost{log2Work: 15, blockSize: 8, lanes: 1},
		newSalt:     textSalt(werkzeugSaltLength),
		keyBytes:    64,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, "$", 3)
			factors := p.split(parts[0], ":", 3)
			r := record{
				cost: cost{log2Work: p.log2(factors[0]), blockSize: p.number(factors[1]), lanes: p.number(factors[2])},
				salt: []byte(parts[1]),
				key:  p.bytes(parts[2], hexEncoding),
			}
			return r, p.ok()
		},
		encode: func(r record) Stored {
			c := r.cost
			return Stored{Hash: fmt.Sprintf("%d:%d:%d$%s$%x", 1<<c.log2Work, c.blockSize, c.lanes, r.salt, r.key)}
		},
	}
}
