package reset

import (
	"context"
	"time"
)

var CleanToken = cleanToken

func (q *Queue) SetBacklog(n int64) { q.backlog.Store(n) }

func (q *Queue) SetSleep(sleep func(context.Context, time.Duration) bool) { q.sleepInTests = sleep }

func (q *Queue) WatchBacklog(ctx context.Context) { q.watchBacklog(ctx) }
