package testenv

import (
	"sync/atomic"
	"time"
)

// Clock runs with real time, so that background work goes on, and can jump ahead.
type Clock struct {
	ahead atomic.Int64
}

func (c *Clock) Now() time.Time { return time.Now().Add(time.Duration(c.ahead.Load())) }

func (c *Clock) Advance(d time.Duration) { c.ahead.Add(int64(d)) }
