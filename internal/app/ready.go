package app

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/web/public"
)

const (
	// RequestLateAfter is how long a request may wait for its look-up before the operator is warned.
	RequestLateAfter = time.Minute
	// MailLateAfter is the same for a mail that someone is waiting for.
	MailLateAfter = 5 * time.Minute

	// repeatFaultAfter is how often the log repeats a fault that lasts.
	repeatFaultAfter = time.Minute
)

// writeProbe remembers a trial write for a second, so that health checks cost little.
type writeProbe struct {
	mu       sync.Mutex
	at       time.Time
	err      error
	loggedAt time.Time
}

// Ready returns an error unless requests can be stored.
func (a *App) Ready(ctx context.Context) error {
	// Only the main realm's backlog counts. Otherwise an outage of one other realm's
	// host would take the whole node out of service.
	return errors.Join(a.CheckWrites(ctx), a.realms[0].Queue.Accepting())
}

// CheckWrites returns an error if the database takes no writes, and logs when that begins and ends.
func (a *App) CheckWrites(ctx context.Context) error {
	if err := a.Store.Stopped(); err != nil {
		return err
	}
	a.probe.mu.Lock()
	defer a.probe.mu.Unlock()
	now := a.Now()
	if now.Sub(a.probe.at).Abs() <= time.Second {
		return a.probe.err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	err := a.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.SetMeta(ctx, store.MetaProbe, strconv.FormatInt(now.UnixMilli(), 10))
	})

	fault := store.FaultOf(err)
	hasChanged := fault != store.FaultOf(a.probe.err)
	isRepeatDue := now.Sub(a.probe.loggedAt).Abs() >= repeatFaultAfter
	switch {
	case err != nil && (hasChanged || isRepeatDue):
		a.Log.Error("the database takes no writes", "cause", fault, "error", err, "fix", store.Faults[fault].Advice)
		a.probe.loggedAt = now
	case err == nil && hasChanged:
		a.Log.Info("the database takes writes again")
	}
	a.probe.at, a.probe.err = a.Now(), err
	return err
}

// readiness is the answer to /readyz. Anyone can ask, so it holds only fixed texts.
//
// An old backlog is only a warning. All nodes share it, so a failure would take them all
// out of a load balancer, and stop the people who already hold a link. Late mail is left
// out: only real accounts get mail, so it would tell a stranger who has one.
func (a *App) readiness(ctx context.Context) public.Readiness {
	if fault := store.FaultOf(a.CheckWrites(ctx)); fault != "" {
		return public.Readiness{Cause: string(fault), Detail: store.Faults[fault].Problem}
	}
	if a.realms[0].Queue.Accepting() != nil {
		return public.Readiness{Cause: "queue_full", Detail: "too many requests are waiting for their look-up"}
	}
	if a.requestsAreLate.Load() {
		return public.Readiness{Warnings: []string{"requests_late"}}
	}
	return public.Readiness{}
}

// checkBacklog notes late requests for /readyz, and logs late mail. The request queue does its own logging.
func (a *App) checkBacklog(ctx context.Context) error {
	requests, err := a.Store.QueueBacklogs(ctx)
	if err != nil {
		return err
	}
	now := a.Now()
	isLate := func(b store.QueueBacklog) bool { return now.Sub(b.Oldest) > RequestLateAfter }
	a.requestsAreLate.Store(slices.ContainsFunc(requests, isLate))

	deliveries, err := a.Store.Backlogs(ctx)
	if err != nil {
		return err
	}
	for _, b := range deliveries {
		if age := now.Sub(b.Oldest); b.Task == jobs.Mail && age > MailLateAfter {
			a.Log.Warn("mail is late",
				"realm", b.Realm, "waiting", b.Waiting, "failing", b.Failing, "oldest", age.Round(time.Second))
		}
	}
	return nil
}
