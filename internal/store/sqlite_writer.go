package store

import (
	"context"
	"database/sql"
	"sync"
)

const maxSharedChanges = 128

// sqliteWriter lets the changes that arrive together share one commit, since
// its wait for the disk is most of what a change costs. A savepoint keeps each
// atomic by itself.
type sqliteWriter struct {
	pool    *sql.DB
	waiting chan *pendingChange
	closing chan struct{}
	stop    func()
}

type pendingChange struct {
	ctx   context.Context
	apply applyFunc
	err   error
	done  chan struct{}
}

func startWriter(pool *sql.DB) *sqliteWriter {
	w := &sqliteWriter{pool: pool, waiting: make(chan *pendingChange), closing: make(chan struct{})}
	var running sync.WaitGroup
	running.Go(w.loop)
	w.stop = sync.OnceFunc(func() {
		close(w.closing)
		running.Wait()
	})
	return w
}

func (w *sqliteWriter) write(ctx context.Context, apply applyFunc) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	change := &pendingChange{ctx: context.WithoutCancel(ctx), apply: apply, done: make(chan struct{})}
	select {
	case w.waiting <- change:
		<-change.done
		return change.err
	case <-w.closing:
		return errClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *sqliteWriter) loop() {
	for {
		select {
		case first := <-w.waiting:
			w.commit(first)
		case <-w.closing:
			return
		}
	}
}

func (w *sqliteWriter) commit(first *pendingChange) {
	batch, began := []*pendingChange{first}, false
	err := transact(context.Background(), w.pool, func(raw *sql.Tx) error {
		began = true
		for i := 0; i < len(batch); i++ {
			if err := batch[i].inSavepoint(raw); err != nil {
				return err
			}
			batch = w.gather(batch)
		}
		return nil
	})
	if !began {
		// Whoever waited with us for the lock has waited long enough.
		batch = w.gather(batch)
	}
	for _, change := range batch {
		if err != nil {
			change.err = err
		}
		close(change.done)
	}
}

func (w *sqliteWriter) gather(batch []*pendingChange) []*pendingChange {
	for len(batch) < maxSharedChanges {
		select {
		case change := <-w.waiting:
			batch = append(batch, change)
		default:
			return batch
		}
	}
	return batch
}

// inSavepoint fails only if the whole transaction is lost.
func (c *pendingChange) inSavepoint(raw *sql.Tx) error {
	if _, err := raw.ExecContext(c.ctx, `SAVEPOINT change`); err != nil {
		return err
	}
	if c.err = c.apply(c.ctx, raw); c.err != nil {
		if _, err := raw.ExecContext(c.ctx, `ROLLBACK TO change`); err != nil {
			return c.err // a full disk, say, has made SQLite roll back everything
		}
	}
	_, err := raw.ExecContext(c.ctx, `RELEASE change`)
	return err
}
