package password

import (
	"context"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
)

// gate is shared by every hasher, since they share the cores and the memory.
var gate = limit.NewGate(runtime.GOMAXPROCS(0), 64, 5*time.Second)

// finished is signalled when a hash has been computed.
var finished = make(chan struct{}, 1)

// leaveGate frees a place in the gate, and tells ManageMemory of the finished hash.
func leaveGate() {
	select {
	case finished <- struct{}{}:
	default:
	}
	gate.Leave()
}

// ManageMemory collects sooner during a burst of hashes, when the heap is a few
// huge blocks, and returns those to the system a few seconds after it, which Go
// would take minutes to do. It runs until the context ends. It acts on the whole
// process, so it is for the program that owns that, not for a library.
func ManageMemory(ctx context.Context) {
	aroundBursts(ctx, finished, func() (after func()) {
		usual := debug.SetGCPercent(50)
		return func() {
			debug.SetGCPercent(usual)
			debug.FreeOSMemory()
		}
	})
}

// aroundBursts calls begin at the first activity of a burst, and the function that
// begin returned once there has been none for three seconds.
func aroundBursts(ctx context.Context, activity <-chan struct{}, begin func() (after func())) {
	var after func()
	var quiet <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-activity:
			if quiet == nil {
				after = begin()
			}
			quiet = time.After(3 * time.Second)
		case <-quiet:
			after()
			quiet = nil
		}
	}
}
