package reset

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

type clientLimit struct {
	name  string
	rules limit.Rules
	local *limit.Memory
	// listed keeps one insistent client from filling the audit trail with refusals.
	listed *limit.Memory
}

func newClientLimit(name string, rules limit.Rules) clientLimit {
	return clientLimit{name, rules, limit.NewMemory(rules), limit.NewMemory(limit.Rules{{Count: 3, Window: time.Minute}})}
}

// Attempt counts a use of a link, code or password against the client's limit.
func (f *Flow) Attempt(ctx context.Context, client visitor.Client) error {
	return f.admit(ctx, f.attempts, client, f.Event(audit.Refusal, audit.ClientLimit, "", "", client))
}

// admit asks this node's memory first, so that a client past its limit costs
// the shared database next to nothing.
func (f *Flow) admit(ctx context.Context, l clientLimit, client visitor.Client, refusal store.Event) error {
	if len(l.rules) == 0 || !client.IP.IsValid() {
		return nil
	}
	wait := l.local.Take(client.Network(), f.Now())
	if wait == 0 && f.DB.Shared() {
		var err error
		if wait, err = f.DB.Take(ctx, l.name+" "+f.realm.Name+" "+client.Network(), l.rules, f.Now()); err != nil {
			return visitor.Unavailable(err)
		}
	}
	if wait == 0 {
		return nil
	}
	if l.listed.Take(client.Network(), f.Now()) == 0 {
		f.Trail.Note(ctx, refusal)
	} else {
		f.Trail.Count(refusal)
	}
	return &visitor.LimitError{RetryAfter: wait}
}
