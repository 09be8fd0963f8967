package reset

import (
	"context"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// Request accepts a request for a link, and returns once it is stored. It does the
// same work for every address and never reads accounts, so neither its answer nor its
// timing tells who has one.
//
// What is stored is only an entry in the queue, not yet a [store.Request] for an account.
// The rest happens in the background. [Queue.Drain] looks the address up and queues a
// mail for each of its accounts, and the token is minted as that mail is sent.
func (f *Flow) Request(ctx context.Context, email string, client visitor.Client) error {
	parsed, err := visitor.ParseEmail(email)
	if err != nil {
		return err
	}

	// This event is recorded only if the request is refused.
	event := client.Event(f.Realm, audit.Request, audit.ClientLimit, "", parsed.Key)
	if err := f.RequestLimit.TakeOrRecord(ctx, client, event); err != nil {
		return err
	}
	if err := f.Queue.Accepting(); err != nil {
		event.Outcome = audit.Overloaded
		f.Trail.Record(ctx, event)
		return err
	}

	err = f.Queue.add(ctx, store.QueueEntry{
		Address:   parsed.Key,
		At:        f.Now().UnixMilli(),
		IP:        event.IP,
		UserAgent: event.UserAgent,
		Language:  client.Language,
	})
	return visitor.Unavailable(err)
}
