package password

import (
	"crypto/sha512"
	"encoding/base64"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
)

const flaskSecurityName = "flask-security"

// flaskSecurityFormat has passlib's hashes of an HMAC of the password. The key of
// the HMAC is the application's SECURITY_PASSWORD_SALT, which is our pepper.
func flaskSecurityFormat() format {
	layouts := slices.Concat(
		// PBKDF2 is the default because passlib reads it with no further package.
		// An application may have installed only one of bcrypt and Argon2.
		[]layout{
			passlibPBKDF2(algPBKDF2SHA512, "$pbkdf2-sha512$", 210_000),
			passlibPBKDF2(algPBKDF2SHA256, "$pbkdf2-sha256$", 600_000),
		},
		bcryptLayouts(12),
		[]layout{argon2Layout(algArgon2id), argon2Layout(algArgon2i), sha512CryptLayout(), sha256CryptLayout()},
	)
	for i := range layouts {
		layouts[i].prehash = hmacPrehash(sha512.New, "", base64Encoding)
		layouts[i].input = passwordPlaceholder
	}
	return format{
		name:   flaskSecurityName,
		pepper: requiredPepper,
		// This is the default of SECURITY_PASSWORD_NORMALIZE_FORM.
		prepare: norm.NFKD.String,
		refuse:  func(password string) *account.RefusedError { return refuseManyAccents(norm.NFKD, password) },
		layouts: layouts,
	}
}

func passlibPBKDF2(variant algorithm, prefix string, defaultRounds int) layout {
	// passlib's base64 has a dot in place of the plus sign, and no padding.
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789./"
	e := fromBase64(base64.NewEncoding(alphabet).WithPadding(base64.NoPadding))
	l := pbkdf2Layout(variant, e, e).withPrefix(prefix)
	l.defaultCost = cost{rounds: defaultRounds}
	l.newSalt = binarySalt(usualSaltBytes)
	return l
}
