package password

import (
	"fmt"
	"strings"
)

// This file has the strings of crypt(3). Their keys stay in crypt's own text
// encoding, because that is how the libraries return them.

const (
	// impliedCryptRounds is the cost of a SHA-crypt string that names none.
	impliedCryptRounds = 5000
	shaCryptSaltLength = 16
	md5CryptSaltLength = 8
	md5CryptKeyLength  = 22
)

func sha512CryptLayout() layout { return shaCryptLayout(algSHA512Crypt, "$6$", 86) }

func sha256CryptLayout() layout { return shaCryptLayout(algSHA256Crypt, "$5$", 43) }

// shaCryptLayout is salt$key, after an optional rounds=N$. By default it names no
// rounds, so that a new hash is no longer and no slower than the application's own.
func shaCryptLayout(variant algorithm, prefix string, keyLength int) layout {
	return layout{
		algorithm:   variant,
		prefix:      prefix,
		defaultCost: cost{rounds: impliedCryptRounds},
		newSalt:     textSalt(shaCryptSaltLength),
		decode: func(stored Stored) (record, bool) {
			var p parser
			text, rounds := stored.Hash, impliedCryptRounds
			if rest, found := strings.CutPrefix(text, "rounds="); found {
				var number string
				number, text, _ = strings.Cut(rest, "$")
				rounds = p.number(number)
			}
			r := parseCryptSaltAndKey(&p, text, shaCryptSaltLength, keyLength)
			r.cost = cost{rounds: rounds}
			return r, p.ok()
		},
		encode: func(r record) Stored {
			if r.cost.rounds == impliedCryptRounds {
				return encodeCryptSaltAndKey(r)
			}
			return Stored{Hash: fmt.Sprintf("rounds=%d$%s$%s", r.cost.rounds, r.salt, r.key)}
		},
	}
}

func md5CryptLayout() layout {
	return layout{
		algorithm: algMD5Crypt,
		prefix:    "$1$",
		newSalt:   textSalt(md5CryptSaltLength),
		decode: func(stored Stored) (record, bool) {
			var p parser
			r := parseCryptSaltAndKey(&p, stored.Hash, md5CryptSaltLength, md5CryptKeyLength)
			return r, p.ok()
		},
		encode: encodeCryptSaltAndKey,
	}
}

func apr1Layout() layout {
	l := md5CryptLayout()
	l.algorithm = algAPR1
	l.prefix = "$apr1$"
	return l
}

func parseCryptSaltAndKey(p *parser, text string, maxSaltLength, keyLength int) record {
	parts := p.split(text, "$", 2)
	salt, key := parts[0], parts[1]
	p.require(salt != "" && len(salt) <= maxSaltLength)
	p.require(len(key) == keyLength && inCryptAlphabet(key))
	return record{salt: []byte(salt), key: []byte(key)}
}

func encodeCryptSaltAndKey(r record) Stored {
	return Stored{Hash: fmt.Sprintf("%s$%s", r.salt, r.key)}
}
