package password

import (
	"cmp"
	"crypto/hmac"
	"fmt"
	"hash"
	"strings"
)

// This file has the layouts that many applications share.

// argon2Layout is the standard string, with the cost that OWASP recommends.
func argon2Layout(variant algorithm) layout {
	prefix := "$argon2id$v=19$"
	if variant == algArgon2i {
		prefix = "$argon2i$v=19$"
	}
	return layout{
		algorithm:   variant,
		prefix:      prefix,
		defaultCost: cost{memoryKiB: 19 << 10, passes: 2, lanes: 1},
		newSalt:     binarySalt(usualSaltBytes),
		keyBytes:    32,
		decode:      decodeArgon2,
		encode: func(r record) Stored {
			salt, key := unpaddedBase64Encoding.encode(r.salt), unpaddedBase64Encoding.encode(r.key)
			c := r.cost
			return Stored{Hash: fmt.Sprintf("m=%d,t=%d,p=%d$%s$%s", c.memoryKiB, c.passes, c.lanes, salt, key)}
		},
	}
}

func decodeArgon2(stored Stored) (record, bool) {
	var p parser
	parts := p.split(stored.Hash, "$", 3)
	// The factors are read by name, because some libraries write p before t.
	factors := map[string]string{}
	for _, pair := range p.split(parts[0], ",", 3) {
		name, value, _ := strings.Cut(pair, "=")
		factors[name] = value
	}
	r := record{
		cost: cost{memoryKiB: p.number(factors["m"]), passes: p.number(factors["t"]), lanes: p.number(factors["p"])},
		salt: p.bytes(parts[1], unpaddedBase64Encoding),
		key:  p.bytes(parts[2], unpaddedBase64Encoding),
	}
	return r, p.ok()
}

const (
	// bcryptLibraryPrefix begins what the Go library writes.
	bcryptLibraryPrefix = "$2a$"
	bcryptSaltLength    = 22
	bcryptKeyLength     = 31
)

// bcryptLayout takes $2a$, $2b$ or $2y$ as its prefix. They name one algorithm,
// but some applications know only their own.
func bcryptLayout(prefix string, defaultCost int) layout {
	return layout{
		algorithm:   algBcrypt,
		prefix:      prefix,
		defaultCost: cost{log2Work: defaultCost},
		newSalt:     noSalt,
		decode:      decodeBcrypt,
		encode: func(r record) Stored {
			return Stored{Hash: strings.TrimPrefix(string(r.key), bcryptLibraryPrefix)}
		},
	}
}

// decodeBcrypt reads two digits of cost, a dollar sign, and the salt and key.
func decodeBcrypt(stored Stored) (record, bool) {
	var p parser
	parts := p.split(stored.Hash, "$", 2)
	p.require(len(parts[0]) == 2)
	p.require(len(parts[1]) == bcryptSaltLength+bcryptKeyLength && inCryptAlphabet(parts[1]))
	r := record{cost: cost{log2Work: p.number(parts[0])}, key: []byte(bcryptLibraryPrefix + stored.Hash)}
	return r, p.ok()
}

func bcryptLayouts(defaultCost int) []layout {
	return []layout{
		bcryptLayout("$2a$", defaultCost),
		bcryptLayout("$2b$", defaultCost),
		bcryptLayout("$2y$", defaultCost),
	}
}

// pbkdf2Layout is rounds$salt$key. The caller adds the prefix, the default cost
// and newSalt.
func pbkdf2Layout(variant algorithm, saltEncoding, keyEncoding encoding) layout {
	return layout{
		algorithm: variant,
		keyBytes:  variant.newDigest().Size(),
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, "$", 3)
			salt, err := saltEncoding.decode(parts[1])
			p.require(err == nil)
			r := record{cost: cost{rounds: p.number(parts[0])}, salt: salt, key: p.bytes(parts[2], keyEncoding)}
			return r, p.ok()
		},
		encode: func(r record) Stored {
			salt, key := saltEncoding.encode(r.salt), keyEncoding.encode(r.key)
			return Stored{Hash: fmt.Sprintf("%d$%s$%s", r.cost.rounds, salt, key)}
		},
	}
}

// oneRound is the cost of a digest that is not iterated.
var oneRound = cost{rounds: 1}

// digestLayout is the digest of the password, with no salt.
func digestLayout(digest algorithm, e encoding) layout {
	size := digest.newDigest().Size()
	return layout{
		algorithm:   digest,
		defaultCost: oneRound,
		newSalt:     noSalt,
		decode: func(stored Stored) (record, bool) {
			var p parser
			key := p.bytes(stored.Hash, e)
			return record{cost: oneRound, key: key}, p.ok() && len(key) == size
		},
		encode: func(r record) Stored { return Stored{Hash: e.encode(r.key)} },
	}
}

// saltedDigestLayout is the digest of password and salt, followed by the salt, as in {SSHA}.
func saltedDigestLayout(digest algorithm, e encoding) layout {
	size := digest.newDigest().Size()
	return layout{
		algorithm: digest,
		input:     passwordPlaceholder + saltPlaceholder,
		readOnly:  true,
		decode: func(stored Stored) (record, bool) {
			var p parser
			keyAndSalt := p.bytes(stored.Hash, e)
			if !p.ok() || len(keyAndSalt) <= size {
				return record{}, false
			}
			return record{cost: oneRound, key: keyAndSalt[:size], salt: keyAndSalt[size:]}, true
		},
	}
}

// plainLayout is a password in the clear. It takes its scheme as an argument
// because without one it would match any text at all.
func plainLayout(scheme string) layout {
	return layout{
		algorithm: algPlain,
		scheme:    scheme,
		readOnly:  true,
		decode:    func(stored Stored) (record, bool) { return record{key: []byte(stored.Hash)}, true },
	}
}

// digestPrehash replaces the password with its digest.
func digestPrehash(newDigest func() hash.Hash, e encoding) func(password, pepper string) string {
	return func(password, _ string) string {
		return e.encode(sum(newDigest(), []byte(password)))
	}
}

// hmacPrehash replaces the password with its HMAC. The key is fixedKey, or the
// pepper if that is empty.
func hmacPrehash(newDigest func() hash.Hash, fixedKey string, e encoding) func(password, pepper string) string {
	return func(password, pepper string) string {
		mac := hmac.New(newDigest, []byte(cmp.Or(fixedKey, pepper)))
		return e.encode(sum(mac, []byte(password)))
	}
}
