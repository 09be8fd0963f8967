package sqlapp

import (
	"context"
	"sync/atomic"
	"time"
)

// This file keeps scans from wearing the host down. A scan is a query that reads
// a whole table.

const (
	// scanTimeout bounds one scan.
	scanTimeout = time.Minute
	// blockingScanTimeout bounds a scan that makes the host's writes wait. Most
	// applications give up on a write after five seconds.
	blockingScanTimeout = 4 * time.Second
	// slowQuery is how long a query may take before it counts as a scan, whatever
	// its plan said. A subquery in a setting may scan another table, for example.
	slowQuery = 250 * time.Millisecond
)

// pacer runs scans one at a time, with a pause after each that is as long as the
// scan. The host therefore spends at most half of one connection's time on them.
type pacer struct {
	// turn holds a value while a scan runs, and during the pause after it.
	turn chan struct{}
	// now and afterFunc are those of package time, except in tests.
	now       func() time.Time
	afterFunc func(time.Duration, func())
}

func newPacer() *pacer {
	return &pacer{
		turn:      make(chan struct{}, 1),
		now:       time.Now,
		afterFunc: func(d time.Duration, f func()) { time.AfterFunc(d, f) },
	}
}

// wait returns when a scan may start. The caller must then call pause.
func (p *pacer) wait(ctx context.Context) error {
	select {
	case p.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// pause lets the next scan start after this long. It does not block.
func (p *pacer) pause(length time.Duration) {
	p.afterFunc(length, func() { <-p.turn })
}

// queryKind is a query that strangers can cause, such as the search for addresses.
type queryKind struct {
	// slowRuns counts how many of its latest runs in a row took longer than slowQuery.
	slowRuns atomic.Int64
}

// isSlow overlooks a single slow run, which may only have waited for a lock.
func (k *queryKind) isSlow() bool { return k.slowRuns.Load() >= 2 }

func (k *queryKind) record(took time.Duration) {
	if took > slowQuery {
		k.slowRuns.Add(1)
	} else {
		k.slowRuns.Store(0)
	}
}

// paced runs a query under a time limit. If it has no index, or has been slow
// lately, it waits for its turn as a scan. After an error, work may still be running,
// so the caller must not read what work writes.
func (s *source) paced(ctx context.Context, l *layout, kind *queryKind, indexed bool, work func(context.Context) error) error {
	isScan := !indexed || kind.isSlow()
	timeout := queryTimeout
	if isScan {
		if err := s.db.scans.wait(ctx); err != nil {
			return err
		}
		timeout = scanTimeout
	}
	if l.readsBlockWrites {
		timeout = blockingScanTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return s.db.runToEnd(ctx, func(ctx context.Context) error {
		started := s.db.scans.now()
		defer func() {
			took := s.db.scans.now().Sub(started)
			kind.record(took)
			if isScan {
				s.db.scans.pause(took)
			}
		}()
		return work(ctx)
	})
}
