package reset

import (
	"context"

	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// order describes a request to be made.
type order struct {
	owner
	purpose  Purpose
	kind     compose.Kind // of its mail; empty for none
	task     jobs.Task
	language string
	reason   string
}

// place stores a request with its mail, its webhook and its event.
func (f *Flow) place(ctx context.Context, tx *store.Tx, o order, event store.Event) (r store.Request, err error) {
	r = store.Request{Realm: f.realm.Name, Purpose: string(o.purpose), AccountID: o.ID, Email: o.email, Language: o.language, CreatedAt: f.Now()}
	if r.ID, err = tx.AddRequest(ctx, r); err != nil {
		return r, err
	}
	if o.kind != "" {
		delivery := f.mailTo(o.owner, o.kind, o.language)
		delivery.Task, delivery.RequestID, delivery.Reason = o.task, r.ID, o.reason
		if err := tx.AddDelivery(ctx, delivery); err != nil {
			return r, err
		}
	}
	if o.purpose.hasLink() {
		if err := f.announce(ctx, tx, hookRequested, r); err != nil {
			return r, err
		}
	}
	event.RequestID = r.ID
	return r, f.Trail.Add(ctx, tx, event)
}
