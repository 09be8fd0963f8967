package jobs

import (
	"context"
	"database/sql"
	"log/slog"
	"time"
)

// clockCheckInterval is how often the jobs are compared with the clock.
const clockCheckInterval = 5 * time.Second

// clockWatcher keeps a clock that steps back from delaying jobs.
//
// River stores the time at which a job is due, so every waiting job would be late by the
// whole step. Such a job shows itself by having been made, or last tried, in the future.
// The watcher starts its wait afresh. It needs no memory, so it also works after a restart.
type clockWatcher struct {
	db  Database
	now func() time.Time // nil for the database's own clock
	log *slog.Logger
}

// clockSQL is the watcher's SQL for one engine. $1 is the time, or NULL for the database's own.
type clockSQL struct {
	now string
	// soon allows for clocks that differ a little.
	soon string
	// dueAgain is the time at which a job is due if its wait starts now.
	dueAgain string
	// leaseLimit is later than the end of any lease of River's leader.
	leaseLimit string
}

const (
	waitBegan   = `coalesce(attempted_at, created_at)`
	postgresNow = `coalesce(CAST($1 AS timestamptz), now())`
	sqliteNow   = `coalesce($1, datetime('now', 'subsec'))`
)

var (
	postgresClock = clockSQL{
		now:        postgresNow,
		soon:       postgresNow + ` + interval '5 seconds'`,
		dueAgain:   postgresNow + ` + (scheduled_at - ` + waitBegan + `)`,
		leaseLimit: postgresNow + ` + interval '1 minute'`,
	}
	sqliteClock = clockSQL{
		now:  sqliteNow,
		soon: `datetime(` + sqliteNow + `, '+5 seconds', 'subsec')`,
		dueAgain: `datetime(` + sqliteNow + `, (unixepoch(scheduled_at) - unixepoch(` + waitBegan + `)) || ' seconds',
			'subsec')`,
		leaseLimit: `datetime(` + sqliteNow + `, '+1 minute', 'subsec')`,
	}
)

func (w clockWatcher) run(ctx context.Context) {
	tick := time.Tick(clockCheckInterval)
	for {
		if err := w.check(ctx); err != nil {
			// River reports a database that fails, and the next check tries again.
			w.log.Debug("cannot compare the jobs with the clock", "error", err)
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func (w clockWatcher) check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, clockCheckInterval)
	defer cancel()
	engine := postgresClock
	if !w.db.Postgres {
		engine = sqliteClock
	}
	var now sql.NullString
	if w.now != nil {
		now = sql.NullString{String: w.formatTime(w.now()), Valid: true}
	}
	jobIsAhead := `state IN ('available', 'scheduled', 'retryable', 'running') AND ` + waitBegan + ` > ` + engine.soon
	// Only the leader releases scheduled jobs, and the lease of one that died must run out.
	leaseIsAhead := `expires_at > ` + engine.leaseLimit

	var steppedBack bool
	err := w.db.Pool.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM river_job WHERE `+jobIsAhead+`)
		OR EXISTS (SELECT 1 FROM river_leader WHERE `+leaseIsAhead+`)`, now).Scan(&steppedBack)
	if err != nil {
		return err
	}
	if !steppedBack {
		return nil
	}
	w.log.Warn("the clock has stepped back; waiting jobs are scheduled again")
	_, err = w.db.Pool.ExecContext(ctx, `
		UPDATE river_job SET scheduled_at = `+engine.dueAgain+`, created_at = `+engine.now+`,
			attempted_at = CASE WHEN attempted_at IS NOT NULL THEN `+engine.now+` END
		WHERE `+jobIsAhead, now)
	if err != nil {
		return err
	}
	_, err = w.db.Pool.ExecContext(ctx, `DELETE FROM river_leader WHERE `+leaseIsAhead, now)
	return err
}

func (w clockWatcher) formatTime(t time.Time) string {
	if !w.db.Postgres {
		return t.UTC().Format("2006-01-02 15:04:05.000") // SQLite compares River's times as text
	}
	return t.Format(time.RFC3339Nano)
}
