package reset

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

const (
	// The tick is random, so that the work for a known address does not fall on
	// the request that follows it.
	shortestTick = 50 * time.Millisecond
	longestTick  = 250 * time.Millisecond
)

// Run serves the inbox until the context ends.
func (f *Flow) Run(ctx context.Context) {
	var counted time.Time
	for wait := time.Duration(0); sleep(ctx, wait); {
		more, err := f.Drain(ctx)
		if err == nil && time.Since(counted) > time.Second {
			var size int64
			if size, err = f.inbox.Size(ctx); err == nil {
				f.backlog.Store(size)
				counted = time.Now()
			}
		}
		switch {
		case err != nil && ctx.Err() == nil:
			f.Log.Error("cannot serve waiting requests; they are kept", "error", err)
			wait = 2 * time.Second
		case more:
			wait = 0
		default:
			wait = shortestTick + rand.N(longestTick-shortestTick)
		}
	}
}

// Drain serves the oldest entries, and reports whether more are due. An entry
// leaves the inbox in the same transaction that queues its mail or records why
// there is none.
func (f *Flow) Drain(ctx context.Context) (more bool, err error) {
	batches, more, err := f.inbox.Due(ctx, f.Now())
	if err != nil || len(batches) == 0 {
		return false, err
	}
	found := f.lookUp(ctx, batches)
	return more, f.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.Lock(ctx, "inbox "+f.realm.Name); err != nil {
			return err
		}
		removed, err := f.inbox.Remove(ctx, tx, batches)
		if err != nil {
			return err
		}
		pass := pass{Flow: f, tx: tx, held: map[[2]string]string{}}
		for _, batch := range batches {
			if !slices.Contains(removed, batch.ID) {
				continue // another node was quicker
			}
			if err := pass.serveBatch(ctx, batch.Entries, found); err != nil {
				return err
			}
		}
		return nil
	})
}

// pass is one transaction of Drain.
type pass struct {
	*Flow
	tx *store.Tx
	// held spares a flood for one account a look at its limits for every entry.
	held map[[2]string]string // by account and address
}

func (p pass) serveBatch(ctx context.Context, entries []store.Entry, found map[string]*lookUp) error {
	var later []store.Entry
	for _, entry := range entries {
		event := store.Event{At: time.UnixMilli(entry.At), Realm: p.realm.Name, Kind: audit.Request,
			Address: entry.Address, IP: entry.IP, UserAgent: entry.UserAgent}
		result := found[entry.Address]
		switch {
		case result.err != nil && p.Now().Sub(event.At) > linkPatience:
			event.Outcome, event.Detail = audit.GaveUp, result.err.Error()
		case result.err != nil:
			if result.tried {
				entry.Failures++
			}
			if later = append(later, entry); result.tried && entry.Failures == 1 {
				event.Outcome, event.Detail = audit.LookUpFailed, result.err.Error()
			}
		case len(result.owners) == 0:
			event.Outcome = audit.NoAccount
		}
		if event.Outcome != "" {
			if err := p.Trail.AddBounded(ctx, p.tx, event); err != nil {
				return err
			}
		}
		for _, o := range result.owners {
			if err := p.serve(ctx, o, entry.Language, event); err != nil {
				return err
			}
		}
	}
	if len(later) == 0 {
		return nil
	}
	waited := p.Now().Sub(time.UnixMilli(later[0].At))
	return p.inbox.Put(ctx, p.tx, later, p.Now().Add(backOff(waited, 30*time.Second)))
}

func (p pass) serve(ctx context.Context, o owner, language string, event store.Event) (err error) {
	event.AccountID = o.ID
	mailbox := [2]string{o.ID, event.Address}
	if event.Outcome = p.held[mailbox]; o.Disabled {
		event.Outcome = audit.Disabled
	}
	if event.Outcome == "" {
		if err := p.lockAccount(ctx, p.tx, o.ID); err != nil {
			return err
		}
		if event.Outcome, err = p.hold(ctx, p.tx, o); err != nil {
			return err
		}
	}
	if event.Outcome != "" {
		p.held[mailbox] = event.Outcome
		return p.Trail.AddBounded(ctx, p.tx, event)
	}
	order := order{owner: o, purpose: PurposeReset, kind: compose.Reset, task: jobs.Mail, language: language}
	switch {
	case o.SSOOnly:
		order.purpose, order.kind, event.Outcome = purposeSSO, compose.SSO, audit.SSOOnly
	case o.Unsupported != "":
		order.purpose, order.kind = purposeUnsupported, compose.Unsupported
		event.Outcome, event.Detail = audit.Unsupported, o.Unsupported
	default:
		event.Outcome = audit.Queued
	}
	_, err = p.place(ctx, p.tx, order, event)
	return err
}

// sleep reports whether the context outlasted the wait.
func sleep(ctx context.Context, wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
