package store

import (
	"context"
	"database/sql"

	"github.com/sparekey/sparekey/internal/store/jobs"
)

const advisoryLock = `SELECT pg_advisory_xact_lock(hashtextextended('sparekey ' || $1, 0))`

// Tx is one atomic change.
type Tx struct {
	Queries
	jobs      []jobs.Job
	committed []func()
}

// Change is the work of a Tx. It must not wait on anything outside the
// database, nor call Write, because on SQLite it holds up all other writes.
type Change func(context.Context, *Tx) error

// Queue stores jobs within a transaction.
type Queue interface {
	Add(ctx context.Context, tx *sql.Tx, jobs ...jobs.Job) error
}

// UseQueue names the queue for the jobs of every later Tx.
func (db *DB) UseQueue(queue Queue) { db.queue = queue }

// Write makes a change, and returns once it is durable. If the change fails,
// nothing of it is stored.
func (db *DB) Write(ctx context.Context, change Change) error {
	tx := &Tx{Queries: Queries{postgres: db.postgres}}
	apply := func(ctx context.Context, raw *sql.Tx) error {
		tx.run = raw
		if err := change(ctx, tx); err != nil || len(tx.jobs) == 0 {
			return err
		}
		return db.queue.Add(ctx, raw, tx.jobs...)
	}
	write := db.writePostgres
	if !db.postgres {
		write = db.writer.write
	}
	if err := write(ctx, apply); err != nil {
		return err
	}
	for _, then := range tx.committed {
		then()
	}
	return nil
}

type applyFunc func(ctx context.Context, raw *sql.Tx) error

func (db *DB) writePostgres(ctx context.Context, apply applyFunc) error {
	ctx, cancel := context.WithTimeout(ctx, postgresPatience)
	defer cancel()
	return transact(ctx, db.writePool, func(raw *sql.Tx) error { return apply(ctx, raw) })
}

func transact(ctx context.Context, on *sql.DB, work func(*sql.Tx) error) error {
	raw, err := on.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = raw.Rollback() }()
	if err := work(raw); err != nil {
		return err
	}
	return raw.Commit()
}

// Lock makes changes under the same name take turns, on every node. Take it
// before touching a row. Only a change that holds a lock over a whole realm may
// take more than one account's.
func (tx *Tx) Lock(ctx context.Context, name string) error {
	if !tx.postgres {
		return nil // SQLite has one writer at a time
	}
	return tx.do(ctx, advisoryLock, name)
}

// Queue adds a job, which exists if and only if the change is stored.
func (tx *Tx) Queue(job jobs.Job) { tx.jobs = append(tx.jobs, job) }

// OnCommit runs then once the change is stored.
func (tx *Tx) OnCommit(then func()) { tx.committed = append(tx.committed, then) }
