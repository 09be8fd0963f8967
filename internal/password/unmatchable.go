package password

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
)

// Unmatchable returns a hash of the kind and cost that [Hasher.Hash] would write, but
// one that no known password matches. It takes microseconds, as the key is just random.
//
// The alternatives are worse. A marker such as "!" means single sign-on or "not yet
// invited" to many applications, and makes others fail at sign-in. One real hash shared
// by all accounts would give them one secret, and applications such as Devise derive
// their session checks from the salt. A hash with its own salt and the usual cost looks
// like any other, and a sign-in takes the usual time to refuse it.
func (h *Hasher) Unmatchable(replaces Stored) (Stored, error) {
	if h.LacksPepper() {
		return Stored{}, missingPepper(h.format)
	}
	next, nextCost := h.replacement(replaces)
	salt := next.newSalt()
	key, err := randomKey(next, salt, nextCost)
	if err != nil {
		return Stored{}, fmt.Errorf("make a random hash: %w", err)
	}
	stored := next.write(record{cost: nextCost, salt: salt, key: key})
	if h.prefix.isAddedTo(next) {
		stored.Hash = h.prefix.text + stored.Hash
	}
	return stored, nil
}

// randomKey returns a random key with the length and encoding that the layout expects.
func randomKey(l layout, salt []byte, stated cost) ([]byte, error) {
	if l.algorithm == algBcrypt {
		return randomBcrypt(stated), nil
	}
	// The algorithm itself knows best what its keys look like, so it is run on
	// random input at next to no cost.
	trivial := cost{memoryKiB: minMemoryKiBPerLane, passes: 1, lanes: 1, log2Work: 1, blockSize: 1, rounds: 1}
	return l.algorithm.derive([]byte(rand.Text()), salt, trivial, l.keyBytes)
}

// randomBcrypt builds what the bcrypt library would return, because even its lowest
// cost takes a millisecond. Encoding whole bytes matters: some libraries raise an
// error if the spare bits of the salt's last character are not zero.
func randomBcrypt(stated cost) []byte {
	const (
		alphabet  = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
		saltBytes = 16
		keyBytes  = 23
	)
	encode := base64.NewEncoding(alphabet).WithPadding(base64.NoPadding).EncodeToString
	salt, key := binarySalt(saltBytes)(), binarySalt(keyBytes)()
	return fmt.Appendf(nil, "%s%02d$%s%s", bcryptLibraryPrefix, stated.log2Work, encode(salt), encode(key))
}
