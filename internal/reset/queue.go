package reset

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/guard"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// MaxBacklog is how many entries may wait for their look-up before more are refused.
const MaxBacklog = 100_000

const (
	// The queue is drained after a random pause, so that the work for a known address
	// does not show in the response time of the request that follows it.
	shortestPause = 50 * time.Millisecond
	longestPause  = 250 * time.Millisecond

	// While the account source is down, an entry is retried for lookUpRetryFor.
	lookUpRetryFor     = 24 * time.Hour
	longestLookUpRetry = 30 * time.Second
)

var errBacklog = errors.New("too many requests are waiting for their look-up; is the account source down?")

// Queue holds the addresses that visitors have asked for, called entries, until they
// are looked up. It turns each entry into a request for every account with that address.
type Queue struct {
	Realm    string
	Entries  *store.RequestQueue
	Limits   config.Limits
	LinkTTL  time.Duration
	Accounts *Accounts
	Issuer   *Issuer
	DB       *store.DB
	Trail    *audit.Trail
	Now      func() time.Time
	Log      *slog.Logger

	// backlog estimates the number of entries, so that a request need not count them.
	backlog atomic.Int64
}

func (q *Queue) add(ctx context.Context, entry store.QueueEntry) error {
	if err := q.Entries.Append(ctx, entry); err != nil {
		return err
	}
	q.backlog.Add(1)
	return nil
}

// Accepting returns an error while the queue is full.
func (q *Queue) Accepting() error {
	if q.backlog.Load() >= MaxBacklog {
		return visitor.Unavailable(errBacklog)
	}
	return nil
}

// Backlog returns the number of entries that wait for their look-up.
func (q *Queue) Backlog(ctx context.Context) (int64, error) { return q.Entries.Size(ctx) }

// Run drains the queue until the context ends.
func (q *Queue) Run(ctx context.Context) {
	var countedAt time.Time
	var pause time.Duration
	for sleep(ctx, pause) {
		more, err := q.Drain(ctx)
		if err == nil && time.Since(countedAt) > time.Second {
			var size int64
			size, err = q.Backlog(ctx)
			if err == nil {
				q.backlog.Store(size)
				countedAt = time.Now()
			}
		}
		switch {
		case err != nil && ctx.Err() == nil:
			q.Log.Error("cannot serve waiting requests; they are kept", "error", err)
			pause = 2 * time.Second
		case more:
			pause = 0
		default:
			pause = shortestPause + rand.N(longestPause-shortestPause)
		}
	}
}

// Drain serves the oldest entries, and reports whether more are due. An entry leaves
// the queue in the same transaction that queues its mail or records why there is none,
// so a crash loses nothing.
func (q *Queue) Drain(ctx context.Context) (more bool, err error) {
	batches, more, err := q.Entries.Due(ctx, q.Now())
	if err != nil {
		return false, err
	}
	if len(batches) == 0 {
		return false, nil
	}
	lookUps := q.lookUpAll(ctx, batches)

	return more, q.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.Lock(ctx, "inbox "+q.Realm); err != nil {
			return err
		}
		removed, err := q.Entries.Remove(ctx, tx, batches)
		if err != nil {
			return err
		}
		pass := drainPass{Queue: q, tx: tx, lookUps: lookUps, limited: map[mailbox]string{}}
		for _, batch := range batches {
			if !slices.Contains(removed, batch.ID) {
				continue // another node was quicker
			}
			if err := pass.serveBatch(ctx, batch.Entries); err != nil {
				return err
			}
		}
		return nil
	})
}

// drainPass is one transaction of Drain.
type drainPass struct {
	*Queue
	tx      *store.Tx
	lookUps map[string]*lookUp // by address key
	// limited remembers which mailboxes have hit a mail limit, with the outcome, so
	// that a flood costs one query for each mailbox and not one for each entry.
	limited map[mailbox]string
}

type mailbox struct {
	accountID  string
	addressKey string
}

// serveBatch serves entries, and puts back those whose look-up failed.
func (p drainPass) serveBatch(ctx context.Context, entries []store.QueueEntry) error {
	var retries []store.QueueEntry
	for _, entry := range entries {
		result := p.lookUps[entry.Address]
		event := store.Event{
			At: time.UnixMilli(entry.At), Realm: p.Realm, Kind: audit.Request,
			Address: entry.Address, IP: entry.IP, UserAgent: entry.UserAgent,
		}
		switch {
		case result.err != nil && p.Now().Sub(event.At) > lookUpRetryFor:
			event.Outcome, event.Detail = audit.GaveUp, result.err.Error()
		case result.err != nil:
			if result.tried {
				entry.Failures++
			}
			retries = append(retries, entry)
			// Only an entry's first failure is recorded.
			if result.tried && entry.Failures == 1 {
				event.Outcome, event.Detail = audit.LookUpFailed, result.err.Error()
			}
		case len(result.recipients) == 0:
			event.Outcome = audit.NoAccount
		}
		if event.Outcome != "" {
			if err := p.Trail.AddBounded(ctx, p.tx, event); err != nil {
				return err
			}
		}
		for _, to := range result.recipients {
			if err := p.serveAccount(ctx, to, entry.Language, event); err != nil {
				return err
			}
		}
	}

	if len(retries) == 0 {
		return nil
	}
	waited := p.Now().Sub(time.UnixMilli(retries[0].At))
	return p.Entries.Put(ctx, p.tx, retries, p.Now().Add(delivery.Backoff(waited, longestLookUpRetry)))
}

// serveAccount stores a request for one account, or records why it gets no mail.
func (p drainPass) serveAccount(ctx context.Context, to Recipient, language string, event store.Event) error {
	event.AccountID = to.ID
	refusal, err := p.whyNoMail(ctx, to, event.Address)
	if err != nil {
		return err
	}
	if refusal != "" {
		event.Outcome = refusal
		return p.Trail.AddBounded(ctx, p.tx, event)
	}

	spec := RequestSpec{To: to, Language: language, Event: event}
	switch {
	case to.SSOOnly:
		spec.Purpose, spec.Mail.Kind = purposeSSO, compose.SSO
		spec.Event.Outcome = audit.SSOOnly
	case to.Unsupported != "":
		spec.Purpose, spec.Mail.Kind = purposeUnsupported, compose.Unsupported
		spec.Event.Outcome, spec.Event.Detail = audit.Unsupported, to.Unsupported
	default:
		spec.Purpose, spec.Mail.Kind = PurposeReset, compose.Reset
		spec.Event.Outcome = audit.Queued
	}
	_, err = p.Issuer.CreateRequest(ctx, p.tx, spec)
	return err
}

// whyNoMail returns the outcome to record if the account gets no mail now. Otherwise
// it returns "", and the transaction holds the account's lock.
func (p drainPass) whyNoMail(ctx context.Context, to Recipient, addressKey string) (outcome string, err error) {
	if to.Disabled {
		return audit.Disabled, nil
	}
	box := mailbox{accountID: to.ID, addressKey: addressKey}
	if p.limited[box] != "" {
		return p.limited[box], nil
	}
	if err := guard.LockAccount(ctx, p.tx, p.Realm, to.ID); err != nil {
		return "", err
	}
	p.limited[box], err = p.checkMailLimits(ctx, p.tx, to)
	return p.limited[box], err
}

// sleep waits, and returns false if the context has ended.
func sleep(ctx context.Context, wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
