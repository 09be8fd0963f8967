package app

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/sparekey/sparekey/internal/store"
)

// writeProbe remembers a trial write for a second, so that health checks cost little.
type writeProbe struct {
	mu  sync.Mutex
	at  time.Time
	err error
}

// Ready returns an error unless requests can be stored.
func (a *App) Ready(ctx context.Context) error {
	a.probe.mu.Lock()
	defer a.probe.mu.Unlock()
	now := a.Now()
	if now.Sub(a.probe.at).Abs() > time.Second {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
		defer cancel()
		a.probe.err = a.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
			return tx.SetMeta(ctx, store.MetaProbe, strconv.FormatInt(now.UnixMilli(), 10))
		})
		a.probe.at = a.Now()
	}
	// Only the main realm's backlog counts. Otherwise an outage of one other realm's
	// host would take the whole node out of service.
	return errors.Join(a.probe.err, a.realms[0].Queue.Accepting())
}
