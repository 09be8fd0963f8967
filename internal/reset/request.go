package reset

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// MaxBacklog is how many requests may wait for their look-up before more are refused.
const MaxBacklog = 100_000

var errBacklog = errors.New("too many requests are waiting for their look-up; is the account source down?")

// Request accepts a request for a link, and returns once it is durable. It does
// the same work for every address and never reads accounts, so neither its
// answer nor its timing tells who has one.
func (f *Flow) Request(ctx context.Context, email string, client visitor.Client) error {
	parsed, err := visitor.ParseEmail(email)
	if err != nil {
		return err
	}
	refusal := f.Event(audit.Request, audit.ClientLimit, "", parsed.Key, client)
	if err := f.admit(ctx, f.requests, client, refusal); err != nil {
		return err
	}
	if err := f.Accepting(); err != nil {
		refusal.Outcome = audit.Overloaded
		f.Trail.Note(ctx, refusal)
		return err
	}
	if err := f.inbox.Append(ctx, store.Entry{
		Address: parsed.Key, At: f.Now().UnixMilli(), IP: refusal.IP, UserAgent: refusal.UserAgent, Language: client.Language,
	}); err != nil {
		return visitor.Unavailable(err)
	}
	f.backlog.Add(1)
	return nil
}

// Accepting returns an error while the backlog is full.
func (f *Flow) Accepting() error {
	if f.backlog.Load() >= MaxBacklog {
		return visitor.Unavailable(errBacklog)
	}
	return nil
}

// Backlog returns the number of requests that wait for their look-up.
func (f *Flow) Backlog(ctx context.Context) (int64, error) { return f.inbox.Size(ctx) }
