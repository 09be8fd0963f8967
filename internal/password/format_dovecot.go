package password

import (
	"crypto/sha1"
	"fmt"
	"slices"
)

// dovecotFormat takes a name because docker-mailserver hands its hashes to Dovecot.
func dovecotFormat(name string) format {
	return format{name: name, refuse: refuseControlCharacters, layouts: dovecotLayouts()}
}

// postfixadminFormat has hashes that both Dovecot and PostfixAdmin's own sign-in
// must read. What that sign-in reads depends on its setting "encrypt", so two weak
// schemes cannot be upgraded: "sha512.b64" reads {MD5-CRYPT} and "authlib" reads
// {SHA}, but neither reads {SHA512-CRYPT}.
func postfixadminFormat() format {
	f := dovecotFormat("postfixadmin")
	for i, l := range f.layouts {
		if l.scheme == "{MD5-CRYPT}" || l.scheme == "{SHA}" {
			f.layouts[i].readOnly = false
		}
	}
	return f
}

// dovecotLayouts leaves out the schemes that serve a challenge and response, such
// as {CRAM-MD5} and {SCRAM-SHA-256}, because no other hash could take their place.
func dovecotLayouts() []layout {
	// The default is {SHA512-CRYPT}, which every Dovecot on Linux reads. A scheme
	// overrides default_pass_scheme, so the configuration does not matter.
	withScheme := slices.Concat(
		allWithScheme("{SHA512-CRYPT}", sha512CryptLayout()),
		allWithScheme("{SHA512-CRYPT.B64}", inBase64(sha512CryptLayout())),
		allWithScheme("{SHA256-CRYPT}", sha256CryptLayout()),
		allWithScheme("{BLF-CRYPT}", strongCryptLayouts(algBcrypt)...),
		allWithScheme("{CRYPT}", strongCryptLayouts(algBcrypt, algSHA512Crypt, algSHA256Crypt)...),
		allWithScheme("{ARGON2ID}", argon2Layout(algArgon2id)),
		allWithScheme("{ARGON2I}", argon2Layout(algArgon2i)),
		allWithScheme("{ARGON2}", argon2Layout(algArgon2id), argon2Layout(algArgon2i)),
		allWithScheme("{PBKDF2}", dovecotPBKDF2()),
	)
	// A bare hash is read under default_pass_scheme, which we cannot see, so even
	// MD5-crypt keeps its kind. Bare Argon2 is left out on purpose: sparekey's first
	// release wrote it by mistake, so it does not prove that Dovecot reads it.
	bare := append(strongCryptLayouts(algBcrypt, algSHA512Crypt, algSHA256Crypt), md5CryptLayout())
	return slices.Concat(withScheme, bare, allReadOnly(dovecotWeakLayouts()...))
}

// strongCryptLayouts returns the crypt(3) strings of these algorithms.
func strongCryptLayouts(algorithms ...algorithm) []layout {
	// Mail programs sign in often, so bcrypt costs less here than for a web site.
	const bcryptCost = 10
	all := []layout{
		bcryptLayout("$2y$", bcryptCost), bcryptLayout("$2a$", bcryptCost), bcryptLayout("$2b$", bcryptCost),
		sha512CryptLayout(), sha256CryptLayout(),
	}
	return slices.DeleteFunc(all, func(l layout) bool { return !slices.Contains(algorithms, l.algorithm) })
}

func dovecotWeakLayouts() []layout {
	layouts := []layout{
		md5CryptLayout().withScheme("{MD5-CRYPT}"),
		md5CryptLayout().withScheme("{MD5}"),
		md5CryptLayout().withScheme("{CRYPT}"),
		digestLayout(algMD5, hexEncoding).withScheme("{MD5}"),
		plainLayout("{PLAIN}"),
		plainLayout("{CLEAR}"),
		plainLayout("{CLEARTEXT}"),
	}
	digests := []struct {
		name   string
		digest algorithm
		salted bool
	}{
		{"PLAIN-MD5", algMD5, false}, {"LDAP-MD5", algMD5, false}, {"SMD5", algMD5, true},
		{"SHA", algSHA1, false}, {"SHA1", algSHA1, false}, {"SSHA", algSHA1, true},
		{"SHA256", algSHA256, false}, {"SSHA256", algSHA256, true},
		{"SHA512", algSHA512, false}, {"SSHA512", algSHA512, true},
	}
	for _, d := range digests {
		newLayout := digestLayout
		if d.salted {
			newLayout = saltedDigestLayout
		}
		asBase64, asHex := newLayout(d.digest, base64Encoding), newLayout(d.digest, hexEncoding)
		layouts = append(layouts,
			asBase64.withScheme("{"+d.name+"}"),
			asBase64.withScheme("{"+d.name+".B64}"),
			asBase64.withScheme("{"+d.name+".BASE64}"),
			asHex.withScheme("{"+d.name+".HEX}"),
		)
		// Without a salt, Dovecot tells the two encodings apart by their length.
		if !d.salted {
			layouts = append(layouts, asHex.withScheme("{"+d.name+"}"))
		}
	}
	return layouts
}

// inBase64 returns a layout that stores the whole of another's text in base64.
func inBase64(inner layout) layout {
	outer := inner
	outer.prefix = ""
	outer.decode = func(stored Stored) (record, bool) {
		text, err := base64Encoding.decode(stored.Hash)
		if err != nil {
			return record{}, false
		}
		return inner.read(Stored{Hash: string(text)})
	}
	outer.encode = func(r record) Stored {
		return Stored{Hash: base64Encoding.encode([]byte(inner.write(r).Hash))}
	}
	return outer
}

// dovecotPBKDF2 is $1$salt$rounds$key.
func dovecotPBKDF2() layout {
	return layout{
		algorithm:   algPBKDF2SHA1,
		prefix:      "$1$",
		defaultCost: cost{rounds: 5000},
		newSalt:     textSalt(16),
		keyBytes:    sha1.Size,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, "$", 3)
			r := record{
				cost: cost{rounds: p.number(parts[1])},
				salt: []byte(parts[0]),
				key:  p.bytes(parts[2], hexEncoding),
			}
			return r, p.ok() && len(r.key) == sha1.Size
		},
		encode: func(r record) Stored { return Stored{Hash: fmt.Sprintf("%s$%d$%x", r.salt, r.cost.rounds, r.key)} },
	}
}
