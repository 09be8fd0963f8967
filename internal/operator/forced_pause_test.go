package operator

import (
	"testing"
	"time"
)

func TestPauseAfterBatch(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct{ voiding, queueing, want time.Duration }{
		{2 * ms, 3 * ms, 5 * ms},
		{200 * ms, 300 * ms, 110 * ms},
		{2000 * ms, 100 * ms, 1900 * ms},
	} {
		if got := pauseAfterBatch(c.voiding, c.queueing); got != c.want {
			t.Errorf("after %v and %v: got %v, want %v", c.voiding, c.queueing, got, c.want)
		}
	}
}
