package password

import (
	"context"
	"runtime/debug"
	"time"
)

// burstEndsAfter is how long no hash must finish for a burst to be over.
const burstEndsAfter = 3 * time.Second

// hashFinished is signalled when a hash has been computed.
var hashFinished = make(chan struct{}, 1)

// ManageMemory keeps the process small, although each hash allocates a huge block.
// During a burst of hashes it makes the garbage collector run sooner. After the
// burst it returns the memory to the system, which Go would take minutes to do.
//
// It runs until the context ends. It changes settings of the whole process, so the
// command calls it and the library does not.
func ManageMemory(ctx context.Context) {
	var usualGCPercent int
	onStart := func() { usualGCPercent = debug.SetGCPercent(50) }
	onEnd := func() {
		debug.SetGCPercent(usualGCPercent)
		debug.FreeOSMemory()
	}
	watchBursts(ctx, hashFinished, onStart, onEnd)
}

// watchBursts calls onStart at the first activity of a burst, and onEnd once there
// has been none for burstEndsAfter.
func watchBursts(ctx context.Context, activity <-chan struct{}, onStart, onEnd func()) {
	var burstOver <-chan time.Time // nil between bursts
	for {
		select {
		case <-ctx.Done():
			return
		case <-activity:
			if burstOver == nil {
				onStart()
			}
			burstOver = time.After(burstEndsAfter)
		case <-burstOver:
			onEnd()
			burstOver = nil
		}
	}
}
