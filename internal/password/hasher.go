package password

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

// ErrTooCostly means that a stored hash was not computed, because it asks for
// more time or memory than any real host does.
var ErrTooCostly = errors.New("the stored password hash has a cost outside the supported range")

// maxBcryptPepper leaves 16 of bcrypt's bytes, enough for every policy.
const maxBcryptPepper = bcryptMaxBytes - 16

// Hasher writes and checks the hashes of one format. It is safe for concurrent use.
type Hasher struct {
	format   format
	settings config.Password
}

// NewHasher checks the settings. A cost of zero means the format's default.
func NewHasher(settings config.Password) (*Hasher, error) {
	name := cmp.Or(settings.Hash, "argon2id")
	i := slices.Index(Formats(), name)
	if i < 0 {
		return nil, fmt.Errorf("password.hash: %q is not a format; use one of %s", name, strings.Join(Formats(), ", "))
	}
	f := formats()[i]
	switch {
	case settings.Pepper != "" && f.pepper == noPepper:
		return nil, fmt.Errorf("password.pepper: %s uses no pepper, so its sign-in would refuse every new password; remove the setting", name)
	case name == "bcrypt" && len(settings.Pepper) > maxBcryptPepper:
		return nil, fmt.Errorf("password.pepper: bcrypt reads only %d bytes of password and pepper together; use a pepper of at most %d bytes, or password.hash = \"argon2id\"", bcryptMaxBytes, maxBcryptPepper)
	}
	for _, s := range []struct {
		key              string
		value, low, high int
	}{
		{"argon2_threads", settings.Argon2Threads, 1, maxLanes},
		{"argon2_memory_kib", settings.Argon2Memory, 8 * max(1, settings.Argon2Threads), maxMemoryKiB},
		{"argon2_time", settings.Argon2Time, 1, maxPasses},
		{"bcrypt_cost", settings.BcryptCost, bcrypt.MinCost, maxBcryptCost},
		{"pbkdf2_iterations", settings.PBKDF2Rounds, 1, maxRounds},
	} {
		if s.value != 0 && (s.value < s.low || s.value > s.high) {
			return nil, fmt.Errorf("password.%s: %d is out of range; use %d to %d, or remove the setting for the default", s.key, s.value, s.low, s.high)
		}
	}
	return &Hasher{f, settings}, nil
}

// Format returns the format's name, as in [Formats].
func (h *Hasher) Format() string { return h.format.name }

// Recognizes reports whether [Hasher.Verify] can check a password against the hash.
func (h *Hasher) Recognizes(hash Stored) bool {
	i, stored := h.format.read(hash.Hash)
	return i >= 0 && h.format.layouts[i].algorithm.affords(stored.cost)
}

// Writes reports whether the hash is of a kind that [Hasher.Hash] would write in
// its place, as opposed to an older kind that the format only reads.
func (h *Hasher) Writes(hash Stored) bool {
	i, _ := h.format.read(hash.Hash)
	return i >= 0 && !h.format.layouts[i].retired
}

// Outdated reports whether hashing the password again would give a stronger hash.
func (h *Hasher) Outdated(hash Stored) bool {
	i, stored := h.format.read(hash.Hash)
	if i < 0 {
		return false
	}
	_, next := h.successor(hash.Hash)
	return h.format.layouts[i].retired || stored.atLeast(next) != stored.cost
}

// Hash returns a hash to store in place of replaces, which may be empty. The
// old hash shows what the host can read, so the new one is of the same kind and
// costs no less, up to the most that [Hasher.Verify] computes.
//
// A password that cannot be taken whole gives an [*account.RefusedError], and
// too many callers at once get limit.ErrBusy.
func (h *Hasher) Hash(ctx context.Context, password string, replaces Stored) (Stored, error) {
	l, c := h.successor(replaces.Hash)
	if refusal := h.refusal(l, password); refusal != nil {
		return Stored{}, refusal
	}
	if err := gate.Enter(ctx); err != nil {
		return Stored{}, err
	}
	defer leave()
	salt := l.newSalt()
	key, err := l.algorithm.derive(l.input(h.prepared(password)+h.settings.Pepper), salt, c, l.keyBytes)
	if err != nil {
		return Stored{}, fmt.Errorf("hash the password: %w", err)
	}
	return Stored{Hash: l.prefix + l.encode(record{c, salt, key})}, nil
}

// Verify reports whether the host's sign-in would take the password. No password
// matches an unusable or unrecognised hash, and that answer comes at once.
func (h *Hasher) Verify(ctx context.Context, password string, hash Stored) (bool, error) {
	i, stored := h.format.read(hash.Hash)
	if i < 0 || len(password) > MaxBytes {
		return false, nil
	}
	l := h.format.layouts[i]
	if !l.algorithm.affords(stored.cost) {
		return false, ErrTooCostly
	}
	if err := gate.Enter(ctx); err != nil {
		return false, err
	}
	defer leave()
	input := l.input(h.prepared(password) + h.settings.Pepper)
	match, err := l.algorithm.matches(input, stored)
	// Hosts let bcrypt ignore the rest of a long password; our own sign-in does
	// not. It is judged after the work, so that the time taken reveals nothing.
	if l.cuts() && h.format.pepper == wholePepper && h.refusal(l, password) != nil {
		return false, err
	}
	return match, err
}

// successor chooses the layout and cost of the hash that replaces this one.
func (h *Hasher) successor(hash string) (layout, cost) {
	next := h.format.layouts[0]
	i, stored := h.format.read(hash)
	if i >= 0 && !h.format.layouts[i].retired {
		next = h.format.layouts[i]
	}
	c := h.configured(next.algorithm).merge(next.usual, func(set, usual int) int { return cmp.Or(set, usual) })
	if i >= 0 && h.format.layouts[i].algorithm.family() == next.algorithm.family() {
		c = c.atLeast(stored.cost)
	}
	return next, next.algorithm.bound(c)
}

func (h *Hasher) configured(a algorithm) cost {
	switch s := h.settings; a.family() {
	case algArgon2id:
		return cost{memory: s.Argon2Memory, passes: s.Argon2Time, lanes: s.Argon2Threads}
	case algBcrypt:
		return cost{doublings: s.BcryptCost}
	case algPBKDF2SHA256:
		return cost{rounds: s.PBKDF2Rounds}
	}
	return cost{}
}

func (h *Hasher) prepared(password string) string {
	if h.format.prepare == nil {
		return password
	}
	return h.format.prepare(password)
}

func (h *Hasher) refusal(l layout, password string) *account.RefusedError {
	if l.cuts() {
		room := bcryptMaxBytes
		if h.format.pepper == wholePepper {
			room -= len(h.settings.Pepper)
		}
		if size := len(h.prepared(password)); size > room {
			// WordPress's added backslashes take up room too.
			return tooLong(max(room/2, room-max(0, size-len(password))))
		}
		// Most bcrypt libraries stop reading at NUL, or throw.
		if refusal := refuseNUL(password); refusal != nil {
			return refusal
		}
	}
	if h.format.refuse != nil {
		if refusal := h.format.refuse(password); refusal != nil {
			return refusal
		}
	}
	if len(password) > MaxBytes {
		return tooLong(MaxBytes)
	}
	return nil
}
