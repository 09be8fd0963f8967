// Package token makes and checks the secret in a reset link, for programs that
// implement the rest of a password reset themselves.
//
// Mail the token from [New] and store only its [Hash]. The caller must make
// sure that a token works only once, by marking its hash as used in a single
// conditional write.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"
	"time"
)

// Length is the number of characters in a token.
const Length = 64

// New returns 256 random bits as lower-case hex.
func New() string {
	var random [Length / 2]byte
	rand.Read(random[:])
	return hex.EncodeToString(random[:])
}

// WellFormed reports whether s has the shape of a token.
func WellFormed(s string) bool {
	return len(s) == Length && strings.Trim(s, "0123456789abcdef") == ""
}

// Hash returns the SHA-256 of the token's text, in hex. A token is too long to
// guess, so it needs neither a salt nor a slow hash.
func Hash(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// Verify reports, in constant time, whether hash is the [Hash] of token.
func Verify(token, hash string) bool {
	return subtle.ConstantTimeCompare([]byte(Hash(token)), []byte(hash)) == 1
}

// Expired reports whether a token that lasts until expiresAt has expired at now.
// It has expired from the instant expiresAt on. Time zones make no difference.
func Expired(expiresAt, now time.Time) bool {
	return !now.Before(expiresAt)
}
