package admin

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// loadTimeout leaves a scrape room for the readiness probe, within Prometheus's
// default of ten seconds.
const loadTimeout = 3 * time.Second

// load is the work that waits in one realm.
type load struct {
	Requests int64
	Queues   map[jobs.Task]store.Backlog
}

// readLoads returns the load of each realm by name.
func readLoads(ctx context.Context, a *app.App) (map[string]load, error) {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	backlogs, err := a.Store.Backlogs(ctx)
	if err != nil {
		return nil, err
	}
	loads := map[string]load{}
	for _, realm := range a.Realms() {
		l := load{Queues: map[jobs.Task]store.Backlog{}}
		if l.Requests, err = realm.Flow.Backlog(ctx); err != nil {
			return nil, err
		}
		for _, backlog := range backlogs {
			if backlog.Realm == realm.Name {
				l.Queues[backlog.Task] = backlog
			}
		}
		loads[realm.Name] = l
	}
	return loads, nil
}

// age is how long the oldest of a backlog has waited.
func age(b store.Backlog, now time.Time) time.Duration {
	if b.Waiting == 0 {
		return 0
	}
	return max(now.Sub(b.Oldest), 0)
}
