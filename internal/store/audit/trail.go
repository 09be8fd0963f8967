// Package audit records what happened: in the database, in the log, and as
// counts for metrics.
package audit

import (
	"context"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/sparekey/sparekey/internal/store"
)

// Events that anyone can cause at will go to one of two rings, so that a flood
// of unknown addresses pushes out nothing about a real account. Past a ring's
// rate they are only counted, and Flush stores the counts.
const (
	noRing = iota
	strangerRing
	accountRing

	ringRate  = 20 // a second
	ringBurst = 2000

	maxDetail = 1000
)

// Label is what events are counted by.
type Label struct {
	Realm, Kind, Outcome string
}

// Trail records events.
type Trail struct {
	db  *store.DB
	log *slog.Logger
	now func() time.Time

	// A reply waits for a note only while notes has room. If the look-up of an
	// address drew on the same allowance, that wait would tell what it had found.
	notes, bounded allowance

	mu        sync.Mutex
	counts    map[Label]int64
	unstored  map[Label]int64
	sendTimes Histogram
}

// New returns a trail.
func New(db *store.DB, now func() time.Time, log *slog.Logger) *Trail {
	return &Trail{db: db, log: log, now: now, notes: newAllowance(), bounded: newAllowance(), counts: map[Label]int64{}, unstored: map[Label]int64{}}
}

// allowance is the rate of each ring.
type allowance map[int]*rate.Limiter

func newAllowance() allowance {
	return allowance{strangerRing: rate.NewLimiter(ringRate, ringBurst), accountRing: rate.NewLimiter(ringRate, ringBurst)}
}

// Add records an event as part of the change that it tells of.
func (t *Trail) Add(ctx context.Context, tx *store.Tx, e store.Event) error {
	return t.add(ctx, tx, e, noRing)
}

// AddBounded is Add for an event that can come in floods.
func (t *Trail) AddBounded(ctx context.Context, tx *store.Tx, e store.Event) error {
	ring, admitted := t.admit(t.bounded, e)
	if !admitted {
		return nil
	}
	return t.add(ctx, tx, e, ring)
}

// Note records an event that changed nothing, and can come in floods. A failure
// to store it is only logged.
func (t *Trail) Note(ctx context.Context, e store.Event) {
	ring, admitted := t.admit(t.notes, e)
	if !admitted {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if err := t.db.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return t.add(ctx, tx, e, ring) }); err != nil {
		t.log.Error("cannot store an audit event", "event", e.Kind, "outcome", e.Outcome, "account", e.AccountID, "error", err)
	}
}

// Flush stores one line for each kind of event that was only counted.
func (t *Trail) Flush(ctx context.Context) error {
	t.mu.Lock()
	unstored := maps.Clone(t.unstored)
	t.mu.Unlock()
	if len(unstored) == 0 {
		return nil
	}
	return t.db.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		for label, times := range unstored {
			e := store.Event{At: t.now(), Realm: label.Realm, Kind: label.Kind, Outcome: label.Outcome, Times: times, Detail: "too many to list one by one"}
			if err := tx.AddEvent(ctx, e, strangerRing); err != nil {
				return err
			}
			tx.OnCommit(func() {
				t.log.Warn("a flood of events was counted, not listed", "event", e.Kind, "outcome", e.Outcome, "count", times)
				t.mu.Lock()
				defer t.mu.Unlock()
				if t.unstored[label] -= times; t.unstored[label] <= 0 {
					delete(t.unstored, label)
				}
			})
		}
		return nil
	})
}

// Counts returns how often each thing has happened in this process.
func (t *Trail) Counts() map[Label]int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.counts)
}

// Count records an event only as one more of its kind.
func (t *Trail) Count(e store.Event) {
	label := Label{e.Realm, e.Kind, e.Outcome}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[label]++
	t.unstored[label]++
}

func (t *Trail) admit(from allowance, e store.Event) (ring int, admitted bool) {
	ring = strangerRing
	if e.AccountID != "" {
		ring = accountRing
	}
	if admitted = from[ring].AllowN(t.now(), 1); !admitted {
		t.Count(e)
	}
	return ring, admitted
}

func (t *Trail) add(ctx context.Context, tx *store.Tx, e store.Event, ring int) error {
	if e.At.IsZero() {
		e.At = t.now()
	}
	e.Detail = Clip(e.Detail, maxDetail)
	tx.OnCommit(func() {
		t.mu.Lock()
		t.counts[Label{e.Realm, e.Kind, e.Outcome}]++
		t.mu.Unlock()
		t.write(ctx, e)
	})
	return tx.AddEvent(ctx, e, ring)
}

// write leaves the address to the database, since logs travel further.
func (t *Trail) write(ctx context.Context, e store.Event) {
	level := slog.LevelInfo
	switch e.Outcome {
	case Failed, LookUpFailed, Overloaded, CodesLocked, Recovered, Unsupported:
		level = slog.LevelWarn
	case Rejected, GaveUp:
		level = slog.LevelError
	}
	attrs := []slog.Attr{slog.String("outcome", e.Outcome)}
	for _, pair := range [...][2]string{{"realm", e.Realm}, {"account", e.AccountID}, {"ip", e.IP}, {"detail", e.Detail}} {
		if pair[1] != "" {
			attrs = append(attrs, slog.String(pair[0], pair[1]))
		}
	}
	if e.RequestID != 0 {
		attrs = append(attrs, slog.Int64("request", e.RequestID))
	}
	t.log.LogAttrs(ctx, level, e.Kind, attrs...)
}

// Clip bounds text from outside to about so many bytes.
func Clip(text string, size int) string {
	if len(text) <= size {
		return text
	}
	return strings.ToValidUTF8(text[:size], "") + "…"
}
