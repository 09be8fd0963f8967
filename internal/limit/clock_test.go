package limit

import (
	"testing"
	"time"
)

func TestMemoryAfterClockStepsBack(t *testing.T) {
	memory, now := NewMemory(Rules{{Count: 1, Window: time.Minute}}), time.UnixMilli(1e12)
	memory.Take("a", now)
	now = now.Add(-time.Hour)
	if wait := memory.Take("a", now); wait != time.Minute {
		t.Errorf("just after the step: got a wait of %v, want 1m", wait)
	}
	if wait := memory.Take("a", now.Add(time.Minute)); wait != 0 {
		t.Errorf("a minute later: got a wait of %v, want none", wait)
	}
}

func TestRulesWithHitsInTheFuture(t *testing.T) {
	rules, now := Rules{{Count: 1, Window: time.Minute}}, time.UnixMilli(1e12)
	for ahead, want := range map[time.Duration]time.Duration{time.Millisecond: time.Minute, time.Hour: 0} {
		if got := rules.Wait([]int64{now.Add(ahead).UnixMilli()}, now); got != want {
			t.Errorf("a hit %v ahead: got a wait of %v, want %v", ahead, got, want)
		}
	}
}
