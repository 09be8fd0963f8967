package sqlapp

import (
	"regexp"
	"strings"
	"sync"
)

// This file tells from a column's name whether it may belong to the password.
// The patterns match names in lower case and without underscores.

var (
	// A name with another word in it, such as otp_salt or totp_algorithm, belongs
	// to another secret.
	saltName = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^(user|member|account|login|auth)?(password|passwd|pass|pwd|pw)?(hash)?salt(value|hex|key)?$`)
	})
	algorithmName = sync.OnceValue(func() *regexp.Regexp {
		const secret = `(password|passwd|pass|pwd|pw|hash|hashing|crypt|encryption)+`
		const kind = `(algo|alg|algorithm|hasher|scheme|method|type|format|encoder|function|kdf|iterations|rounds)`
		return regexp.MustCompile(`^(user)?(algo|algorithm|hasher|kdf|` + secret + kind + `)$`)
	})

	aboutHashing = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`pass(w|$|ver|type|flag)|pwd|^pw|hash|crypt|^enc|legacy|md5|sha\d|argon|migrated`)
	})
	aboutSomethingElse = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`token|reset|change|expir|updated|hint|history|attempt|fail|otp|mail|session|avatar|key|recover|code|salt`)
	})
)

func namedLikeSalt(c column) bool      { return saltName().MatchString(normalName(c.name)) }
func namedLikeAlgorithm(c column) bool { return algorithmName().MatchString(normalName(c.name)) }

// mayMarkFormat is a looser test than namedLikeAlgorithm, for names such as
// password_version or is_md5. Many of those columns are harmless, so they matter
// only when a reset would change an account's kind of hash.
func mayMarkFormat(c column) bool {
	name := normalName(c.name)
	isTime := strings.Contains(c.kind, "time") || strings.Contains(c.kind, "date")
	return aboutHashing().MatchString(name) && !aboutSomethingElse().MatchString(name) && !isTime
}
