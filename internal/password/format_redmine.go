package password

import "crypto/sha1"

// redmineFormat is the SHA-1 of the salt followed by the SHA-1 of the password,
// all in hexadecimal. The salt has a column of its own.
func redmineFormat() format {
	salted := layout{
		algorithm:   algSHA1,
		prehash:     digestPrehash(sha1.New, hexEncoding),
		input:       saltPlaceholder + passwordPlaceholder,
		defaultCost: oneRound,
		newSalt:     hexSalt(32),
		decode: func(stored Stored) (record, bool) {
			// The salt is required, or any application's plain SHA-1 would pass for Redmine's.
			var p parser
			r := record{
				cost: oneRound,
				salt: p.bytes(stored.Salt, textEncoding),
				key:  p.exactBytes(stored.Hash, hexEncoding),
			}
			return r, p.ok() && len(r.key) == sha1.Size
		},
		encode: func(r record) Stored { return Stored{Hash: hexEncoding.encode(r.key), Salt: string(r.salt)} },
	}
	return format{name: "redmine", usesSaltColumn: true, layouts: []layout{salted}}
}
