package reset

import (
	"context"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// Cancellable returns nil if Cancel would end the link. It changes nothing, and
// does not count as the link being opened.
func (f *Flow) Cancellable(ctx context.Context, pasted string, client visitor.Client) error {
	if err := f.Attempt(ctx, client); err != nil {
		return err
	}
	link, err := f.locate(ctx, Key{Token: pasted})
	if err == nil {
		err = f.dead(link.request, link.token)
	}
	return passing(err)
}

// Cancel ends a link for its owner, who did not ask for it. It reads no
// account, so it works while the source is down. Cancelling twice is no error.
func (f *Flow) Cancel(ctx context.Context, pasted string, client visitor.Client) error {
	if err := f.Attempt(ctx, client); err != nil {
		return err
	}
	link, err := f.locate(ctx, Key{Token: pasted})
	if err == nil {
		err = f.WriteAccount(ctx, link.request.AccountID, func(ctx context.Context, tx *store.Tx) error {
			if err := f.stillAlive(ctx, tx, link); err != nil {
				return err
			}
			return f.cancel(ctx, tx, link, client)
		})
	}
	if err == nil || link.request.State == store.StateCancelled {
		return nil
	}
	return f.refuse(ctx, link, client, err)
}

func (f *Flow) cancel(ctx context.Context, tx *store.Tx, link *opened, client visitor.Client) error {
	if _, err := tx.EndRequest(ctx, link.request.ID, store.StateCancelled, f.Now()); err != nil {
		return err
	}
	if err := f.announce(ctx, tx, hookCancelled, link.request); err != nil {
		return err
	}
	return f.Trail.Add(ctx, tx, f.linkEvent(audit.Cancel, audit.OK, link, client))
}
