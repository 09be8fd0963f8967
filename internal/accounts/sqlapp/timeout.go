package sqlapp

import (
	"context"
	"fmt"
	"time"
)

// This file sees to it that no statement outlives sparekey's interest in it.

// serverLimit returns the time limit to give the server, or 0 if ctx has no deadline.
// It ends just before the deadline, so that the server has stopped by the time
// sparekey gives up and sends the next statement.
func serverLimit(ctx context.Context) time.Duration {
	deadline, ok := ctx.Deadline()
	if !ok {
		return 0
	}
	left := time.Until(deadline)
	margin := min(left/10, 250*time.Millisecond)
	return max(left-margin, time.Millisecond) // to a server, 0 means no limit
}

// runToEnd runs work, and returns as soon as it is done or ctx has ended.
//
// MySQL's driver cancels a query by closing the connection, which the server does
// not notice until the query is over. The pool would open another connection, and
// queries would pile up. So on MySQL work goes on in the background, and keeps its
// connection until the server ends the query at the deadline.
func (db *database) runToEnd(ctx context.Context, work func(context.Context) error) error {
	deadline, hasDeadline := ctx.Deadline()
	if !db.dialect.cannotCancel || !hasDeadline {
		return work(ctx)
	}
	done := make(chan error, 1)
	go func() {
		// No caller could recover from a panic in this goroutine.
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("a query panicked: %v", cause)
			}
		}()
		uncancelled, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadline)
		defer cancel()
		done <- work(uncancelled)
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readAlone runs a read that is not part of a transaction.
func (db *database) readAlone(ctx context.Context, read func(context.Context, conn) error) error {
	if db.dialect.begin != nil {
		// The time limit is a setting of the transaction, so the read needs one.
		return db.transact(ctx, false, func(tx conn) error { return read(ctx, tx) })
	}
	// The connection is taken first, because the wait for it uses up part of the limit.
	connection, err := db.pool.Conn(ctx)
	if err != nil {
		return err
	}
	return db.runToEnd(ctx, func(ctx context.Context) error {
		defer connection.Close()
		return read(ctx, conn{dialect: db.dialect, on: connection})
	})
}
