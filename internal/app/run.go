package app

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// Run does the background work until the context ends, and then finishes what
// is under way. What has not begun is kept for the next start.
func (a *App) Run(ctx context.Context) error {
	var running sync.WaitGroup
	for _, realm := range a.realms {
		running.Go(func() { realm.Flow.Run(ctx) })
	}
	running.Go(func() { a.keepUp(ctx) })
	// The queue runs until the end, unless the database is away as it starts.
	for err := a.queue.Run(ctx); err != nil && ctx.Err() == nil; err = a.queue.Run(ctx) {
		a.Log.Error("cannot start the job queue; trying again", "error", err)
		select {
		case <-time.After(2 * time.Second):
		case <-ctx.Done():
		}
	}
	running.Wait()
	if err := a.Trail.Flush(context.WithoutCancel(ctx)); err != nil {
		a.Log.Error("cannot store the last counts of the audit trail", "error", err)
	}
	return nil
}

func (a *App) work(ctx context.Context, job jobs.Job) (time.Duration, error) {
	if job.Task == jobs.Purge {
		return a.purgeSome(ctx)
	}
	realm, err := a.Realm(job.Realm)
	if err != nil {
		return 10 * time.Minute, err // another node, or a mended config, may know it
	}
	return realm.Flow.Work(ctx, job)
}

// probe remembers a trial write for a second, so that health checks cost little.
type probe struct {
	mu  sync.Mutex
	at  time.Time
	err error
}

// Ready returns an error unless requests can be stored.
func (a *App) Ready(ctx context.Context) error {
	a.probe.mu.Lock()
	defer a.probe.mu.Unlock()
	if now := a.Now(); now.Sub(a.probe.at).Abs() > time.Second {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
		defer cancel()
		a.probe.err = a.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
			return tx.SetMeta(ctx, store.MetaProbe, strconv.FormatInt(now.UnixMilli(), 10))
		})
		a.probe.at = a.Now()
	}
	// Only the main realm's backlog counts: another's host must not take the node out.
	return errors.Join(a.probe.err, a.realms[0].Flow.Accepting())
}
