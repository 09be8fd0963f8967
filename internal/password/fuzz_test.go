package password

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

// A stored hash decides the kind and cost of the next one. Whatever it says, the next
// must be affordable and readable.
func FuzzReplacementIsAffordableAndReadable(f *testing.F) {
	var hashers []*Hasher
	for _, name := range Formats() {
		h, err := NewHasher(config.Password{Hash: name})
		if err != nil {
			f.Fatal(err)
		}
		hashers = append(hashers, h)
		seed, _ := madeUpReplacement(f, h, Stored{})
		f.Add(seed.Hash, seed.Salt, seed.Algorithm)
	}
	f.Add("$argon2id$v=19$m=2147483647,t=999999,p=255$c29tZXNhbHQ$c29tZXNhbHRzb21lc2FsdA", "", "")
	f.Add("$2a$31$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG", "", "")
	f.Add("", "salt", "scrypt$1073741824$999$999$50")

	f.Fuzz(func(t *testing.T, hash, salt, algorithm string) {
		for _, h := range hashers {
			next, want := madeUpReplacement(t, h, Stored{Hash: hash, Salt: salt, Algorithm: algorithm})
			if want.memoryKiB > maxMemoryKiB || want.passes > maxPasses || want.rounds > maxRounds {
				t.Fatalf("%s: got the cost %+v, want one within the limits", h.Format(), want)
			}
			if !h.Recognizes(next) {
				t.Fatalf("%s: got the replacement %+v, want one that can be verified", h.Format(), next)
			}
			if got, _ := h.read(next); got.cost != want {
				t.Fatalf("%s: reading %+v: got %+v, want %+v", h.Format(), next, got.cost, want)
			}
		}
	})
}

// madeUpReplacement is what Hash would store in the place of old, except that its key
// has only the right form: it is computed at the lowest cost, not at the stated one.
func madeUpReplacement(t testing.TB, h *Hasher, old Stored) (Stored, cost) {
	next, nextCost := h.replacement(old)
	written := record{cost: nextCost, salt: next.newSalt()}
	if next.algorithm.family() == familyBcrypt {
		// The bcrypt library writes the cost, salt and key as one text, which is our key.
		written.key = fmt.Appendf(nil, "$2a$%02d$%s", nextCost.log2Work, strings.Repeat(".", 53))
		return next.write(written), nextCost
	}
	lowestCost := next.algorithm.nearestSupported(cost{})
	var err error
	written.key, err = next.derive(h.secret("a password"), written.salt, lowestCost, next.keyBytes)
	if err != nil {
		t.Fatal(err)
	}
	return next.write(written), nextCost
}
