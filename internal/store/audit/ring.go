package audit

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/sparekey/sparekey/internal/store"
)

// There are several rings, so that a flood of requests for unknown addresses cannot
// push out the events of real accounts. The numbers are stored with each event.
const (
	noRing        = 0
	anonymousRing = 1 // events without an account
	accountRing   = 2
	unservedRing  = 3 // accepted requests that were set aside or given up
)

// The first two rings each accept ringBurst events at once, and after that ringRate a second.
const (
	ringRate  = 20
	ringBurst = 2000
)

func ringFor(e store.Event) int {
	if e.AccountID == "" {
		return anonymousRing
	}
	return accountRing
}

// ringLimits holds a rate limiter for each ring.
type ringLimits map[int]*rate.Limiter

func newRingLimits() ringLimits {
	return ringLimits{
		anonymousRing: rate.NewLimiter(ringRate, ringBurst),
		accountRing:   rate.NewLimiter(ringRate, ringBurst),
	}
}

// allow reports whether one more event may be stored in the ring.
func (l ringLimits) allow(ring int, now time.Time) bool { return l[ring].AllowN(now, 1) }
