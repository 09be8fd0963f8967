package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	postgresConnections = 16
	// postgresTimeout bounds each call, so that a server that hangs gives an error.
	postgresTimeout = 10 * time.Second
	// abandonedAfter is longer than any working node keeps a transaction open.
	abandonedAfter = postgresTimeout + 5*time.Second
)

// advisoryLock takes the lock named by $1, and holds it until the transaction ends.
const advisoryLock = `SELECT pg_advisory_xact_lock(hashtextextended('sparekey ' || $1, 0))`

func connectPostgres(databaseURL string) (*DB, error) {
	settings, err := pgx.ParseConfig(databaseURL)
	if err != nil {
		return nil, ErrBadURL // the parser's message can quote the password
	}
	if settings.ConnectTimeout == 0 {
		settings.ConnectTimeout = 5 * time.Second
	}
	pool := stdlib.OpenDB(*settings, stdlib.OptionAfterConnect(setLockTimeouts))
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	fence := new(fence)
	return &DB{
		Queries:     Queries{runner: fencedPool{pool: pool, fence: fence}, postgres: true},
		fence:       fence,
		postgresURL: databaseURL,
		writePool:   pool,
		readPool:    pool,
	}, nil
}

// setLockTimeouts tells the server to release the locks of a node that freezes or
// loses its network. Such a node never closes its connections, so the other nodes
// would otherwise wait for hours. The timeouts are set with SET because a
// connection pooler would refuse them as start-up parameters.
func setLockTimeouts(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, postgresTimeout)
	defer cancel()
	const statements = `SET idle_in_transaction_session_timeout = %[1]d; SET lock_timeout = %[1]d`
	if _, err := conn.Exec(ctx, fmt.Sprintf(statements, abandonedAfter.Milliseconds())); err != nil {
		conn.Close(ctx)
		return err
	}
	return nil
}

// writePostgres runs one change in a transaction of its own.
func (db *DB) writePostgres(ctx context.Context, apply applyFunc) error {
	ctx, cancel := context.WithTimeout(ctx, postgresTimeout)
	defer cancel()
	return inTransaction(ctx, db.writePool, func(sqlTx *sql.Tx) error {
		if err := db.fence.verify(ctx, Queries{runner: sqlTx, postgres: true}); err != nil {
			return err
		}
		return apply(ctx, sqlTx)
	})
}

// withAdvisoryLock holds a lock for as long as work runs. The lock belongs to a
// separate transaction, so work may run several transactions of its own.
func (db *DB) withAdvisoryLock(ctx context.Context, name string, work func(context.Context) error) error {
	lockTx, err := db.writePool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = lockTx.Rollback() }()
	// This transaction is idle while the work runs, and other nodes wait for its
	// lock just as long, so the limits from setLockTimeouts must not apply.
	const noTimeouts = `SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL lock_timeout = 0`
	if _, err := lockTx.ExecContext(ctx, noTimeouts); err != nil {
		return err
	}
	if _, err := lockTx.ExecContext(ctx, advisoryLock, name); err != nil {
		return err
	}
	return work(ctx)
}
