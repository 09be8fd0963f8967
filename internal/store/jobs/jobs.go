// Package jobs runs durable background work. It is the only package that knows
// River.
package jobs

import (
	"context"
	"database/sql"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"
)

// Task is what a job does. Each has a queue of its own, so that none holds up
// another.
type Task string

const (
	Mail    Task = "mail"
	Bulk    Task = "bulk" // mail that nobody is waiting for
	Webhook Task = "webhook"
	Command Task = "command" // accounts.after_reset
	Settle  Task = "settle"
	Purge   Task = "purge"
)

var queues = map[string]river.QueueConfig{
	string(Mail):    {MaxWorkers: 96, FetchPollInterval: 200 * time.Millisecond},
	string(Bulk):    {MaxWorkers: 2},
	string(Webhook): {MaxWorkers: 8},
	string(Command): {MaxWorkers: 4},
	string(Settle):  {MaxWorkers: 8},
	string(Purge):   {MaxWorkers: 1, FetchPollInterval: 5 * time.Second},
}

const (
	// Timeout ends a job's context.
	Timeout = 40 * time.Second
	// River looks for the jobs of a dead process every 30 seconds, after up to
	// 20 to elect a leader, so they run again within two minutes.
	rescueAfter = Timeout + 10*time.Second
	stopTimeout = 20 * time.Second
	afterFault  = 2 * time.Second
	// schemaVersion is River's. Raising it takes a new migration of our own,
	// because a current database is not migrated again.
	schemaVersion = 8
)

// Job points at the row that holds the work, so no address or secret is in it.
type Job struct {
	Task  Task      `json:"task"`
	Realm string    `json:"realm,omitempty"`
	ID    int64     `json:"id,omitempty"`
	Claim string    `json:"claim,omitempty"`
	RunAt time.Time `json:"-"` // zero for now
}

// Kind names the job for River.
func (Job) Kind() string { return "sparekey" }

// Handler does a job, which may reach it more than once. It returns how long to
// wait before the job runs again, or zero if it is finished. After an error the
// job always runs again.
type Handler func(context.Context, Job) (again time.Duration, err error)

// Database is where the jobs are kept.
type Database struct {
	Pool *sql.DB
	// PostgresURL is empty for SQLite.
	PostgresURL string
}

// Migrate creates or upgrades River's tables.
func Migrate(ctx context.Context, db Database) error {
	migrator, err := rivermigrate.New(db.driver(nil), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, &rivermigrate.MigrateOpts{TargetVersion: schemaVersion})
	return err
}

func (db Database) driver(listener *pgxpool.Pool) riverdriver.Driver[*sql.Tx] {
	switch {
	case db.PostgresURL == "":
		return riversqlite.New(db.Pool)
	case listener == nil:
		return riverdatabasesql.New(db.Pool)
	}
	return riverdatabasesql.NewWithPgxListener(db.Pool, listener)
}

// Queue stores jobs, and works on them while Run does.
type Queue struct {
	client   *river.Client[*sql.Tx]
	listener *pgxpool.Pool
}

// New returns a queue. A nil clock leaves the time to the database.
func New(db Database, handle Handler, now func() time.Time, log *slog.Logger) (*Queue, error) {
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(ctx context.Context, job *river.Job[Job]) error {
		again, err := handle(ctx, job.Args)
		if err != nil {
			log.Error("background work failed and will be retried", "task", job.Args.Task, "id", job.Args.ID, "error", err)
			again = max(again, afterFault)
		}
		if again > 0 {
			// Unlike an error, a snooze uses up no attempt and stores no text.
			return river.JobSnooze(again)
		}
		return nil
	}))
	settings := &river.Config{
		Workers:                     workers,
		Queues:                      queues,
		Logger:                      slog.New(&quiet{Handler: log.Handler()}),
		FetchCooldown:               40 * time.Millisecond, // so that one fetch takes several jobs
		JobTimeout:                  Timeout,
		RescueStuckJobsAfter:        rescueAfter,
		SoftStopTimeout:             stopTimeout,
		RetryPolicy:                 retrySoon{},
		MaxAttempts:                 10_000, // only a crash or a panic uses one
		CompletedJobRetentionPeriod: time.Minute,
		ReindexerSchedule:           river.NeverSchedule(),
	}
	if now != nil {
		settings.Test.Time = clock(now)
	}
	queue := new(Queue)
	var err error
	if db.PostgresURL != "" {
		if queue.listener, err = pgxpool.New(context.Background(), db.PostgresURL); err != nil {
			return nil, err
		}
	}
	if queue.client, err = river.NewClient(db.driver(queue.listener), settings); err != nil {
		queue.Close()
		return nil, err
	}
	return queue, nil
}

// Add stores jobs in the transaction that causes them.
func (q *Queue) Add(ctx context.Context, tx *sql.Tx, jobs ...Job) error {
	if len(jobs) == 0 {
		return nil
	}
	params := make([]river.InsertManyParams, len(jobs))
	for i, job := range jobs {
		params[i] = river.InsertManyParams{Args: job, InsertOpts: &river.InsertOpts{Queue: string(job.Task), ScheduledAt: job.RunAt}}
	}
	_, err := q.client.InsertManyTx(ctx, tx, params)
	return err
}

// Run works until the context ends, and then lets running jobs finish.
func (q *Queue) Run(ctx context.Context) error {
	if err := q.client.Start(ctx); err != nil {
		return err
	}
	<-q.client.Stopped()
	return nil
}

// Close releases what New took.
func (q *Queue) Close() {
	if q.listener != nil {
		q.listener.Close()
	}
}

type retrySoon struct{}

func (retrySoon) NextRetry(*rivertype.JobRow) time.Time { return time.Now().Add(time.Second) }

type clock func() time.Time

func (c clock) Now() time.Time { return c().UTC() }

func (c clock) NowOrNil() *time.Time { return new(c.Now()) }
