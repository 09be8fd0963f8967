package sqlapp

import (
	"context"
	"fmt"
)

// rowsPerPart is how many accounts one query reads, where reading blocks the host's writes.
const rowsPerPart = 100_000

// scansInParts reports whether a search should read the user table a range of ids at a
// time. The host can then write in between, and no table is too large for the time limit.
func (l *layout) scansInParts(by search) bool {
	return l.readsBlockWrites && !by.indexed && by.inUserTable && l.idIndexed && l.id.integer()
}

// nextPart returns a condition for the accounts that follow an id, and the last id
// among them. At the start of the table after is "", and at its end last is.
func (l *layout) nextPart(ctx context.Context, c conn, after string, v values) (condition, last string, err error) {
	id := l.users.sql + "." + l.id.sql
	condition = id + " IS NOT NULL"
	if after != "" {
		condition, v["after"] = id+" > :after", after
	}
	query := fmt.Sprintf("SELECT %s FROM %s WHERE %s ORDER BY 1 LIMIT 1 OFFSET %d", id, l.users.sql, condition, rowsPerPart-1)
	rows, err := c.query(ctx, query, v)
	if err != nil {
		return "", "", err
	}
	if rows == nil {
		return condition, "", nil
	}
	last = rows[0][0]
	v["last"] = last
	return condition + " AND " + id + " <= :last", last, nil
}
