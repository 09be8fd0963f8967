package audit

import "time"

// SendBounds are the upper bounds of a Histogram's buckets, in seconds.
var SendBounds = [...]float64{0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30}

// Histogram sums up how long the attempts to send a mail took.
type Histogram struct {
	Count   uint64
	Seconds float64
	// AtMost counts the sends that took no longer than each of SendBounds.
	AtMost [len(SendBounds)]uint64
}

// TimeSend records how long one attempt to send a mail took.
func (t *Trail) TimeSend(took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sendTimes.Count++
	t.sendTimes.Seconds += took.Seconds()
	for i, bound := range SendBounds {
		if took.Seconds() <= bound {
			t.sendTimes.AtMost[i]++
		}
	}
}

// SendTimes returns the times recorded in this process.
func (t *Trail) SendTimes() Histogram {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.sendTimes
}
