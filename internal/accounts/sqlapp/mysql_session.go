package sqlapp

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"time"
)

// In this file, /*M!100102 ... */ is SQL that only MariaDB 10.1.2 and later runs.
// To MySQL it is a comment.

// mysqlConnector sets each connection up, so that nothing depends on the server's defaults.
type mysqlConnector struct {
	driver.Connector
	timeZone string
}

func (c mysqlConnector) Connect(ctx context.Context) (driver.Conn, error) {
	connection, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	for _, statement := range c.setUp() {
		if _, err := connection.(driver.ExecerContext).ExecContext(ctx, statement, nil); err != nil {
			return nil, errors.Join(fmt.Errorf("set up the connection: %w", err), connection.Close())
		}
	}
	return connection, nil
}

func (c mysqlConnector) setUp() []string {
	settings := []string{
		// Otherwise a read, or a commit, would start a transaction that never ends. It
		// would see no new account, and block the host's ALTER TABLE.
		"autocommit = 1",
		"completion_type = 'NO_CHAIN'",
		"sql_mode = 'STRICT_ALL_TABLES'",
		"time_zone = '" + c.timeZone + "'",
		"sql_select_limit = 18446744073709551615",
		"sql_big_selects = 1",
		"sql_safe_updates = 0",
		fmt.Sprintf("innodb_lock_wait_timeout = %.0f", lockWait.Seconds()),
		fmt.Sprintf("lock_wait_timeout = %.0f", lockWait.Seconds()),
		// Longer than the pool keeps an idle connection. By default, a node that is
		// cut off would hold the account's row for eight hours.
		"wait_timeout = 180",
		// By default MySQL cuts an account's list of addresses at 1024 bytes.
		"group_concat_max_len = 1048576",
	}
	// MariaDB would turn a long list of addresses into a join, whose plan may compare
	// every row with every address.
	const keepLists = " /*M!100318 , in_predicate_conversion_threshold = 0 */"
	return []string{
		"SET NAMES utf8mb4",
		"SET " + strings.Join(settings, ", ") + keepLists,
		// READ COMMITTED would refuse writes on a server that logs statements for its replicas.
		"SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ",
	}
}

// mysqlWithLimit adds the time limit in the forms of both servers. Each ignores the
// other's. MySQL can limit only a SELECT.
func mysqlWithLimit(statement string, limit time.Duration) string {
	if rest, ok := strings.CutPrefix(statement, "SELECT "); ok {
		statement = fmt.Sprintf("SELECT /*+ MAX_EXECUTION_TIME(%d) */ %s", limit.Milliseconds(), rest)
	}
	return fmt.Sprintf("/*M!100102 SET STATEMENT max_statement_time = %.3f FOR */ %s", limit.Seconds(), statement)
}
