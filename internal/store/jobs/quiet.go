package jobs

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const repeatAfter = 10 * time.Second

// quiet keeps River's routine chatter out of the log, and its repeats: while the
// database is away it reports every poll, about nine a second.
type quiet struct {
	slog.Handler

	mu    sync.Mutex
	since time.Time
	said  map[string]bool
}

func (q *quiet) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && q.Handler.Enabled(ctx, level)
}

func (q *quiet) Handle(ctx context.Context, record slog.Record) error {
	q.mu.Lock()
	if record.Time.Sub(q.since) >= repeatAfter {
		q.since, q.said = record.Time, map[string]bool{}
	}
	repeated := q.said[record.Message]
	q.said[record.Message] = true
	q.mu.Unlock()
	if repeated {
		return nil
	}
	return q.Handler.Handle(ctx, record)
}
