package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// beginTransaction starts every transaction, also those of the job queue.
//
// Our locks rely on each statement seeing all earlier commits, whatever the server's
// default isolation. The timeouts release the locks of a node that freezes or loses its
// network, for which the other nodes would otherwise wait for hours.
var beginTransaction = fmt.Sprintf(`BEGIN ISOLATION LEVEL READ COMMITTED;
	SET LOCAL idle_in_transaction_session_timeout = %[1]d; SET LOCAL lock_timeout = %[1]d`,
	abandonedAfter.Milliseconds())

// postgresConnector makes connections that keep nothing in their session. A pooler in
// transaction mode, such as PgBouncer, runs each transaction on whichever connection to
// the server is free. So what we left in a session would be missing from our next
// transaction, and would affect the pooler's other clients instead.
type postgresConnector struct {
	// asWritten sends the URL's parameters, such as search_path, when it connects.
	asWritten driver.Connector
	// A pooler refuses those parameters. From then on, withoutParameters is used, and
	// the statements in setParameters apply them to each transaction.
	refused           atomic.Bool
	withoutParameters driver.Connector
	setParameters     string
}

func newPostgresConnector(settings *pgx.ConnConfig) *postgresConnector {
	bare := settings.Copy()
	clear(bare.RuntimeParams)
	return &postgresConnector{
		asWritten:         stdlib.GetConnector(*settings),
		withoutParameters: stdlib.GetConnector(*bare),
		setParameters:     setLocally(settings.RuntimeParams),
	}
}

func (c *postgresConnector) Driver() driver.Driver { return c.asWritten.Driver() }

func (c *postgresConnector) Connect(ctx context.Context) (driver.Conn, error) {
	if !c.refused.Load() {
		conn, err := connectWith(ctx, c.asWritten, "")
		if !isRefusedParameter(err) {
			return conn, err
		}
		c.refused.Store(true)
	}
	return connectWith(ctx, c.withoutParameters, c.setParameters)
}

func connectWith(ctx context.Context, connector driver.Connector, setParameters string) (driver.Conn, error) {
	conn, err := connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	inner, ok := conn.(*stdlib.Conn)
	if !ok {
		return nil, errors.Join(fmt.Errorf("the PostgreSQL driver's connection is a %T", conn), conn.Close())
	}
	return &postgresConn{Conn: inner, setParameters: setParameters}, nil
}

// isRefusedParameter recognises PgBouncer's refusal, which has no error code of its own.
func isRefusedParameter(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && strings.HasPrefix(refusal.Message, "unsupported startup parameter")
}

// setLocally returns SQL that applies a URL's parameters until the transaction ends.
// The parameter named options holds more of them, as in "-c search_path=app".
func setLocally(parameters map[string]string) string {
	settings := maps.Clone(parameters)
	delete(settings, "options")
	for word := range strings.FieldsSeq(parameters["options"]) {
		word = strings.TrimPrefix(strings.TrimPrefix(word, "-c"), "--")
		if name, value, ok := strings.Cut(word, "="); ok {
			settings[strings.ReplaceAll(name, "-", "_")] = value
		}
	}
	escape := strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace
	var statements strings.Builder
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&statements, `; SELECT set_config(E'%s', E'%s', true)`, escape(name), escape(settings[name]))
	}
	return statements.String()
}

// postgresConn is a connection from a [postgresConnector].
type postgresConn struct {
	*stdlib.Conn
	// setParameters is empty unless a pooler has refused the URL's parameters.
	setParameters string
}

// BeginTx ignores the options, because neither sparekey nor River sets any.
func (c *postgresConn) BeginTx(ctx context.Context, _ driver.TxOptions) (driver.Tx, error) {
	if c.Conn.Conn().IsClosed() {
		return nil, driver.ErrBadConn
	}
	tx, err := c.Conn.Conn().BeginTx(ctx, pgx.TxOptions{BeginQuery: beginTransaction + c.setParameters})
	if err != nil {
		return nil, err
	}
	return postgresTx{ctx: ctx, tx: tx}, nil
}

// needsTransaction reports whether a statement would otherwise run without the URL's parameters.
func (c *postgresConn) needsTransaction() bool {
	const outsideTransaction = 'I'
	return c.setParameters != "" && c.Conn.Conn().PgConn().TxStatus() == outsideTransaction
}

func (c *postgresConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if !c.needsTransaction() {
		return c.Conn.ExecContext(ctx, query, args)
	}
	tx, err := c.BeginTx(ctx, driver.TxOptions{})
	if err != nil {
		return nil, err
	}
	result, err := c.Conn.ExecContext(ctx, query, args)
	if err != nil {
		_ = tx.Rollback() // if this fails, pgx closes the connection
		return nil, err
	}
	return result, tx.Commit()
}

func (c *postgresConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if !c.needsTransaction() {
		return c.Conn.QueryContext(ctx, query, args)
	}
	tx, err := c.BeginTx(ctx, driver.TxOptions{})
	if err != nil {
		return nil, err
	}
	rows, err := c.Conn.QueryContext(ctx, query, args)
	if err != nil {
		_ = tx.Rollback() // if this fails, pgx closes the connection
		return nil, err
	}
	return committingRows{Rows: rows, tx: tx}, nil
}

// postgresTx adapts a transaction of pgx to database/sql.
type postgresTx struct {
	ctx context.Context
	tx  pgx.Tx
}

func (t postgresTx) Commit() error { return t.tx.Commit(t.ctx) }

func (t postgresTx) Rollback() error { return t.tx.Rollback(t.ctx) }

// committingRows ends its query's transaction when it is closed.
type committingRows struct {
	driver.Rows
	tx driver.Tx
}

func (r committingRows) Close() error { return errors.Join(r.Rows.Close(), r.tx.Commit()) }
