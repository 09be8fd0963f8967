package password

// htpasswdFormat is what Apache and nginx read. Its default is SHA-512 crypt: both
// pass that to the C library, and glibc and musl both have it. nginx reads bcrypt
// only with some C libraries, so bcrypt is written only in place of bcrypt.
func htpasswdFormat() format {
	// The server checks the hash on every request, so a higher cost than the
	// htpasswd program's would slow the whole site.
	const bcryptCost = 5
	return format{
		name: "htpasswd",
		// HTTP's Basic authentication does not allow control characters.
		refuse: refuseControlCharacters,
		layouts: []layout{
			sha512CryptLayout(),
			sha256CryptLayout(),
			bcryptLayout("$2y$", bcryptCost),
			bcryptLayout("$2a$", bcryptCost),
			bcryptLayout("$2b$", bcryptCost),
			apr1Layout(),
			md5CryptLayout(),
			digestLayout(algSHA1, base64Encoding).withScheme("{SHA}").asReadOnly(),
			// Only nginx reads these two.
			saltedDigestLayout(algSHA1, base64Encoding).withScheme("{SSHA}"),
			plainLayout("{PLAIN}"),
		},
	}
}
