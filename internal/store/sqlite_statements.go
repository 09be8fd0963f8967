package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
)

// maxCachedStatements is well above the number that sparekey and River use together.
const maxCachedStatements = 256

// cachingConnector makes connections that keep their prepared statements. SQLite's
// driver parses a statement again at every call, which would be a quarter of the
// cost of each mail.
type cachingConnector struct{ driver.Connector }

// sqliteConn lists the optional methods of the driver's connection, so that a
// cachingConn, which embeds it, still offers them to database/sql.
type sqliteConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.SessionResetter
	driver.Validator
}

type sqliteStatement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

func (c cachingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	inner, ok := conn.(sqliteConn)
	if !ok {
		return nil, errors.Join(fmt.Errorf("the SQLite driver's connection is a %T", conn), conn.Close())
	}
	return &cachingConn{sqliteConn: inner, idle: map[string]sqliteStatement{}}, nil
}

// cachingConn is a connection with a cache of statements. It needs no lock, because
// database/sql makes only one call at a time on a connection.
type cachingConn struct {
	sqliteConn
	// idle holds the statements that are not in use, by their SQL text.
	idle map[string]sqliteStatement
}

// acquire takes a statement out of the cache, or prepares a new one.
func (c *cachingConn) acquire(ctx context.Context, query string) (sqliteStatement, error) {
	if statement, ok := c.idle[query]; ok {
		delete(c.idle, query)
		return statement, nil
	}
	prepared, err := c.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	statement, ok := prepared.(sqliteStatement)
	if !ok {
		return nil, errors.Join(fmt.Errorf("the SQLite driver's statement is a %T", prepared), prepared.Close())
	}
	return statement, nil
}

// release puts a statement back into the cache. One that has failed is closed
// instead, because its state is unknown.
func (c *cachingConn) release(query string, statement sqliteStatement, failure error) {
	isFull := len(c.idle) >= maxCachedStatements
	isDuplicate := c.idle[query] != nil
	if failure != nil || isFull || isDuplicate {
		statement.Close()
		return
	}
	c.idle[query] = statement
}

func (c *cachingConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	statement, err := c.acquire(ctx, query)
	if err != nil {
		return nil, err
	}
	result, err := statement.ExecContext(ctx, args)
	c.release(query, statement, err)
	return result, err
}

func (c *cachingConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	statement, err := c.acquire(ctx, query)
	if err != nil {
		return nil, err
	}
	rows, err := statement.QueryContext(ctx, args)
	if err != nil {
		c.release(query, statement, err)
		return nil, err
	}
	return &statementRows{Rows: rows, conn: c, query: query, statement: statement}, nil
}

func (c *cachingConn) Close() error {
	for _, statement := range c.idle {
		statement.Close()
	}
	clear(c.idle)
	return c.sqliteConn.Close()
}

// statementRows keeps its statement out of the cache until the rows are closed.
type statementRows struct {
	driver.Rows
	conn      *cachingConn
	query     string
	statement sqliteStatement
}

func (r *statementRows) Close() error {
	err := r.Rows.Close()
	r.conn.release(r.query, r.statement, err)
	return err
}
