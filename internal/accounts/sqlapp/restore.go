package sqlapp

import (
	"context"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/internal/password"
)

// SavePassword implements [accounts.PasswordSaver].
func (s *source) SavePassword(ctx context.Context, id string) (restore func(context.Context) error, err error) {
	return read(ctx, s, func(ctx context.Context, l *layout) (func(context.Context) error, error) {
		saved, err := l.exactPassword(ctx, s.db.conn, id)
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context) error { return s.restorePassword(ctx, l, id, saved) }, nil
	})
}

// exactPassword returns the password columns as parameters for
// [layout.updatePassword]. It keeps padding, and tells NULL from "".
func (l *layout) exactPassword(ctx context.Context, c conn, id string) (values, error) {
	columns := l.passwordColumns(password.Stored{})
	var selected []string
	for _, column := range columns {
		selected = append(selected, column.sql, "CASE WHEN "+column.sql+" IS NULL THEN 1 ELSE 0 END")
	}
	v := l.key(id)
	rows, err := c.query(ctx, "SELECT "+strings.Join(selected, ", ")+" FROM "+l.hashes.sql+" WHERE "+l.hashRow, v)
	if err != nil {
		return nil, fmt.Errorf("read the stored password: %w", err)
	}
	if len(rows) != 1 {
		return nil, fmt.Errorf("the account has %d password rows in %s, and only one can be put back; use another account",
			len(rows), l.hashes.name)
	}
	for i, column := range columns {
		value, isNull := rows[0][2*i], rows[0][2*i+1] == "1"
		if !isNull {
			column.value = value
			v[column.parameter] = column.bound()
		}
	}
	return v, nil
}

func (s *source) restorePassword(ctx context.Context, l *layout, id string, saved values) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return s.db.transact(ctx, true, func(tx conn) error {
		touched, err := tx.exec(ctx, l.updatePassword(tx.dialect), saved)
		if err != nil {
			return fmt.Errorf("put the hash back in %s: %w", l.hashes.name, err)
		}
		if touched != 1 {
			return fmt.Errorf("putting the hash of account %q back touched %d rows of %s, not one", id, touched, l.hashes.name)
		}
		return nil
	})
}
