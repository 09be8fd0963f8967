// Package secret derives keys from the service's one secret, and uses them for
// three things.
//
// A digest is a keyed hash. It stands in the database for a value that is easy to
// guess, such as a short code, so that a copy of the database does not reveal it.
// A sealed value is encrypted and authenticated, such as a stored TOTP secret. A
// ticket is a sealed value with an expiry time, which a form carries to its next step.
//
// Each is bound to a purpose, so that a value made for one use is worthless for another.
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"time"
)

// ErrUnreadable means that a sealed value is damaged, or was sealed for another
// purpose or with another secret.
var ErrUnreadable = errors.New("the sealed value cannot be opened with this secret")

// Keys are derived from the secret. Stored data depends on every label and byte layout
// in this file, so none of them may change.
type Keys struct {
	digestKey   []byte
	aead        cipher.AEAD
	fingerprint string
}

// Derive returns the keys for a secret.
func Derive(secret string) (*Keys, error) {
	material, err := hkdf.Key(sha256.New, []byte(secret), nil, "sparekey keys 1", 64)
	if err != nil {
		return nil, err
	}
	digestKey, encryptionKey := material[:32], material[32:]
	block, err := aes.NewCipher(encryptionKey)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	keys := &Keys{digestKey: digestKey, aead: aead}
	keys.fingerprint = keys.Digest("fingerprint")
	return keys, nil
}

const digestKeyPurpose = "digest key"

// SealDigestKey seals the digest key of the secret that k takes over from. A stored digest
// cannot be made again with another key, so a database keeps its first digest key for good.
func (k *Keys) SealDigestKey(previous *Keys) string {
	return k.Seal(digestKeyPurpose, string(previous.digestKey))
}

// WithDigestKey returns keys that make digests with the key from [Keys.SealDigestKey].
// Their fingerprint and their sealing stay those of k.
func (k *Keys) WithDigestKey(sealed string) (*Keys, error) {
	digestKey, err := k.Open(digestKeyPurpose, sealed)
	if err != nil {
		return nil, err
	}
	return &Keys{digestKey: []byte(digestKey), aead: k.aead, fingerprint: k.fingerprint}, nil
}

// Digest returns a keyed hash of the parts. The first part should name the purpose.
func (k *Keys) Digest(parts ...string) string {
	mac := hmac.New(sha256.New, k.digestKey)
	for _, part := range parts {
		// The length keeps ("ab", "c") apart from ("a", "bc").
		mac.Write(binary.BigEndian.AppendUint64(nil, uint64(len(part))))
		mac.Write([]byte(part))
	}
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// Fingerprint identifies the secret without revealing it.
func (k *Keys) Fingerprint() string { return k.fingerprint }

// Seal encrypts text. [Keys.Open] decrypts it only for the same purpose.
func (k *Keys) Seal(purpose, text string) string {
	return base64.RawURLEncoding.EncodeToString(k.aead.Seal(nil, nil, []byte(text), []byte(purpose)))
}

// Open decrypts what [Keys.Seal] returned, or returns [ErrUnreadable].
func (k *Keys) Open(purpose, sealed string) (string, error) {
	raw, err := base64.RawURLEncoding.DecodeString(sealed)
	if err != nil {
		return "", ErrUnreadable
	}
	text, err := k.aead.Open(nil, nil, raw, []byte(purpose))
	if err != nil {
		return "", ErrUnreadable
	}
	return string(text), nil
}

// SealTicket seals text together with an expiry time, for a form to carry.
func (k *Keys) SealTicket(purpose, text string, expires time.Time) string {
	return k.Seal("ticket "+purpose, strconv.FormatInt(expires.Unix(), 10)+" "+text)
}

// OpenTicket returns the text of a ticket, and whether the ticket is genuine and has not
// expired. Nothing is stored, so a ticket can be opened any number of times.
func (k *Keys) OpenTicket(purpose, ticket string, now time.Time) (string, bool) {
	opened, err := k.Open("ticket "+purpose, ticket)
	if err != nil {
		return "", false
	}
	seconds, text, _ := strings.Cut(opened, " ")
	expires, err := strconv.ParseInt(seconds, 10, 64)
	if err != nil {
		return "", false
	}
	if now.Unix() >= expires {
		return "", false
	}
	return text, true
}
