package main

import "math"

// figure is one line of the results.
type figure struct {
	title    string
	better   direction
	decimals int
	targets  []target
}

type direction string

const (
	higher   direction = "higher is better"
	lower    direction = "lower is better"
	nearHalf direction = "0.5 is best"
)

// target is the range that a figure should lie in. If there are rivals, the range
// applies to the ratio of the figure to that of the best rival.
type target struct {
	text      string
	rivals    []string
	low, high float64
}

var (
	peers     = []string{betterAuth, django}
	unbounded = math.Inf(1)
	// An AUC near 0.5 means that timing tells known and unknown addresses apart no better than chance.
	chance = target{text: "0.47 to 0.53", low: 0.47, high: 0.53}

	requestRate = &figure{title: "Requests a second", better: higher, targets: []target{
		{text: "at least 0.25 × the floor", rivals: []string{floor}, low: 0.25, high: unbounded},
		{text: "at least 15 × the faster peer", rivals: peers, low: 15, high: unbounded},
	}}
	mailRate = &figure{title: "Mails a second", better: higher, targets: []target{
		{text: "at least 3 × the faster peer", rivals: peers, low: 3, high: unbounded},
	}}
	probeAUC    = &figure{title: "Timing AUC", better: nearHalf, decimals: 3, targets: []target{chance}}
	followerAUC = &figure{title: "Timing AUC, next request", better: nearHalf, decimals: 3, targets: []target{chance}}
	resetRate   = &figure{title: "Resets a second", better: higher, decimals: 1, targets: []target{
		{text: "at least 0.85 × bare Argon2id", rivals: []string{bareArgon2}, low: 0.85, high: unbounded},
	}}
	mailLatency = &figure{title: "Request to mail, p95 (ms)", better: lower, targets: []target{
		{text: "at most 500", high: 500},
	}}
	idleMemory = &figure{title: "Idle memory (MiB)", better: lower, decimals: 1, targets: []target{
		{text: "at most 30", high: 30},
	}}
	peakMemory = &figure{title: "Peak memory (MiB)", better: lower, decimals: 1, targets: []target{
		{text: "at most 150", high: 150},
	}}
	startTime = &figure{title: "Start to ready (ms)", better: lower, decimals: 1, targets: []target{
		{text: "at most 0.15 × the faster peer", rivals: peers, high: 0.15},
	}}

	figures = []*figure{
		requestRate, mailRate, probeAUC, followerAUC, resetRate, startTime, idleMemory, peakMemory, mailLatency,
	}
)

// atScale is the target with many accounts: no more than 20% worse than with few.
func (f *figure) atScale() target {
	switch f.better {
	case higher:
		return target{text: "at least 0.8 × the small run", rivals: []string{sparekey}, low: 0.8, high: unbounded}
	case lower:
		return target{text: "at most 1.2 × the small run", rivals: []string{sparekey}, high: 1.2}
	}
	return chance // an AUC 20% away from 0.5 would reveal who has an account
}
