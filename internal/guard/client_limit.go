package guard

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// ClientLimit bounds how often one client may do one kind of thing in a realm.
type ClientLimit struct {
	name  string // what is counted, and the realm; part of the stored count's key
	realm string
	rules limit.Rules
	db    *store.DB
	trail *audit.Trail
	now   func() time.Time

	local *limit.Memory
	// listed limits how many of a client's refusals the audit trail lists, so that
	// one insistent client cannot fill it. The others are only counted.
	listed *limit.Memory
}

// NewClientLimit returns a limit. What it counts is "request", for asking for a
// link, or "attempt", for trying a link, code or password.
func NewClientLimit(
	counts, realm string, rules limit.Rules, db *store.DB, trail *audit.Trail, now func() time.Time,
) *ClientLimit {
	return &ClientLimit{
		name: counts + " " + realm, realm: realm, rules: rules, db: db, trail: trail, now: now,
		local:  limit.NewMemory(rules),
		listed: limit.NewMemory(limit.Rules{{Count: 3, Window: time.Minute}}),
	}
}

// Take counts one use. Past the limit it records a refusal that names no address,
// and returns a *visitor.LimitError.
func (l *ClientLimit) Take(ctx context.Context, client visitor.Client) error {
	return l.TakeOrRecord(ctx, client, client.Event(l.realm, audit.Refusal, audit.ClientLimit, "", ""))
}

// TakeOrRecord is Take with the caller's own event for a refusal.
func (l *ClientLimit) TakeOrRecord(ctx context.Context, client visitor.Client, refusal store.Event) error {
	if len(l.rules) == 0 || !client.IP.IsValid() {
		return nil
	}
	// This node's memory is asked first, so that a client past its limit costs a
	// shared database next to nothing.
	network := client.Network()
	wait := l.local.Take(network, l.now())
	if wait == 0 && l.db.Shared() {
		var err error
		wait, err = l.db.TakeHit(ctx, l.name+" "+network, l.rules, l.now())
		if err != nil {
			return visitor.Unavailable(err)
		}
	}
	if wait == 0 {
		return nil
	}
	if l.listed.Take(network, l.now()) == 0 {
		l.trail.Record(ctx, refusal)
	} else {
		l.trail.CountOnly(refusal)
	}
	return &visitor.LimitError{RetryAfter: wait}
}
