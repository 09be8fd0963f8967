package admin

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// backlogTimeout is short enough that a scrape, which also checks readiness, ends
// within Prometheus's default timeout of ten seconds.
const backlogTimeout = 3 * time.Second

// backlog is the work that waits in one realm.
type backlog struct {
	Requests      int64 // accepted, but not yet looked up
	OldestRequest time.Time
	Queues        map[jobs.Task]store.Backlog // deliveries
}

// readBacklogs returns the backlog of each realm by name.
func readBacklogs(ctx context.Context, a *app.App) (map[string]backlog, error) {
	ctx, cancel := context.WithTimeout(ctx, backlogTimeout)
	defer cancel()
	queues, err := a.Store.Backlogs(ctx)
	if err != nil {
		return nil, err
	}
	requests, err := a.Store.QueueBacklogs(ctx)
	if err != nil {
		return nil, err
	}
	backlogs := map[string]backlog{}
	for _, realm := range a.Realms() {
		b := backlog{Queues: map[jobs.Task]store.Backlog{}}
		for _, waiting := range requests {
			if waiting.Realm == realm.Name {
				b.Requests, b.OldestRequest = waiting.Waiting, waiting.Oldest
			}
		}
		for _, queue := range queues {
			if queue.Realm == realm.Name {
				b.Queues[queue.Task] = queue
			}
		}
		backlogs[realm.Name] = b
	}
	return backlogs, nil
}

// oldestAge returns how long the oldest delivery in a queue has waited.
func oldestAge(b store.Backlog, now time.Time) time.Duration {
	if b.Waiting == 0 {
		return 0
	}
	return max(now.Sub(b.Oldest), 0)
}
