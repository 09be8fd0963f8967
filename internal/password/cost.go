package password

import (
	"cmp"
	"math/bits"

	"golang.org/x/crypto/bcrypt"
)

// These are the highest costs that are ever computed, whatever a stored hash
// asks for. Each is several times any application's default, and takes seconds.
const (
	maxMemoryKiB   = 256 << 10
	maxPasses      = 16
	maxLanes       = 16
	maxBcryptCost  = 16
	maxRounds      = 10_000_000
	maxCryptRounds = 2_000_000
	maxPhpassCost  = 20
	maxBlockSize   = 32
)

// The algorithms themselves allow no lower costs than these.
const (
	minCryptRounds      = 1000
	minPhpassCost       = 7
	minMemoryKiBPerLane = 8
)

// cost holds the work factors of a hash. An algorithm leaves at zero those it lacks.
type cost struct {
	memoryKiB int // Argon2
	passes    int // Argon2
	lanes     int // Argon2 and scrypt (its p)
	log2Work  int // bcrypt, phpass and scrypt: the work is two to this power
	blockSize int // scrypt (its r)
	rounds    int // PBKDF2, SHA-crypt and plain digests
}

// atLeast raises each factor to the floor's.
func (c cost) atLeast(floor cost) cost {
	return cost{
		memoryKiB: max(c.memoryKiB, floor.memoryKiB),
		passes:    max(c.passes, floor.passes),
		lanes:     max(c.lanes, floor.lanes),
		log2Work:  max(c.log2Work, floor.log2Work),
		blockSize: max(c.blockSize, floor.blockSize),
		rounds:    max(c.rounds, floor.rounds),
	}
}

// withDefaults fills in the factors that are zero.
func (c cost) withDefaults(defaults cost) cost {
	return cost{
		memoryKiB: cmp.Or(c.memoryKiB, defaults.memoryKiB),
		passes:    cmp.Or(c.passes, defaults.passes),
		lanes:     cmp.Or(c.lanes, defaults.lanes),
		log2Work:  cmp.Or(c.log2Work, defaults.log2Work),
		blockSize: cmp.Or(c.blockSize, defaults.blockSize),
		rounds:    cmp.Or(c.rounds, defaults.rounds),
	}
}

// nearestSupported returns the closest cost that is both valid and affordable.
func (a algorithm) nearestSupported(c cost) cost {
	switch a.family() {
	case familyArgon2:
		lanes := clamp(c.lanes, 1, maxLanes)
		return cost{
			memoryKiB: clamp(c.memoryKiB, minMemoryKiBPerLane*lanes, maxMemoryKiB),
			passes:    clamp(c.passes, 1, maxPasses),
			lanes:     lanes,
		}
	case familyBcrypt:
		return cost{log2Work: clamp(c.log2Work, bcrypt.MinCost, maxBcryptCost)}
	case familyPhpass:
		return cost{log2Work: clamp(c.log2Work, minPhpassCost, maxPhpassCost)}
	case familyScrypt:
		// scrypt fills 128 bytes times the block size times the work.
		blockSize := clamp(c.blockSize, 1, maxBlockSize)
		maxWork := maxMemoryKiB * 1024 / 128 / blockSize
		return cost{
			log2Work:  clamp(c.log2Work, 1, bits.Len(uint(maxWork))-1),
			blockSize: blockSize,
			lanes:     clamp(c.lanes, 1, maxLanes),
		}
	case familyPBKDF2:
		return cost{rounds: clamp(c.rounds, 1, maxRounds)}
	case familySHACrypt:
		return cost{rounds: clamp(c.rounds, minCryptRounds, maxCryptRounds)}
	case familyDigest:
		return cost{rounds: clamp(c.rounds, 1, maxCryptRounds)}
	default:
		return cost{} // the rest have no cost to choose
	}
}

func (a algorithm) supports(c cost) bool { return a.nearestSupported(c) == c }

func clamp(value, low, high int) int { return min(max(value, low), high) }
