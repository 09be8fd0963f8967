package sqlapp

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
)

// pageSize keeps each query of a listing, and any lock it takes, short.
const pageSize = 500

// matching is a query for which an impossible parameter just matches nothing.
func (c conn) matching(ctx context.Context, text string, v values) ([][]string, error) {
	rows, err := c.query(ctx, text, v)
	if err != nil && !c.dialect.isImpossibleValue(err) {
		return nil, fmt.Errorf("read accounts: %w", err)
	}
	return rows, nil
}

// byKey returns the one row of a query whose first column is the id, or nil.
func (l *layout) byKey(ctx context.Context, c conn, query, id string) ([]string, error) {
	rows, err := c.matching(ctx, query+" WHERE "+l.byID, l.key(id))
	// MySQL takes "7x" for 7, and "Ann" for "ann".
	rows = slices.DeleteFunc(rows, func(row []string) bool { return l.showID(row[0]) != id })
	if len(rows) > 1 {
		return nil, badSetting(
			"id_column",
			fmt.Sprintf("is not unique: %d rows have the id %q", len(rows), id),
			"name the table's primary key",
		)
	}
	if len(rows) == 0 {
		return nil, err
	}
	return rows[0], nil
}

func (s *source) get(ctx context.Context, l *layout, c conn, id string) (record, error) {
	row, err := l.byKey(ctx, c, l.selectAccounts, id)
	if err != nil {
		return record{}, err
	}
	if row == nil {
		return record{}, account.ErrNotFound
	}
	r, err := s.readRecord(l, row)
	if err != nil {
		return record{}, fmt.Errorf("account %q cannot be read: %w", id, err)
	}
	return r, nil
}

// pacedGet is get for a read that a visitor can repeat, by opening their link.
func (s *source) pacedGet(ctx context.Context, l *layout, id string) (record, error) {
	var r record
	err := s.paced(ctx, l, &s.readsByID, l.idIndexed, func(ctx context.Context) (err error) {
		r, err = s.get(ctx, l, s.db.conn, id)
		return err
	})
	if err != nil {
		return record{}, err
	}
	return r, nil
}

func (s *source) Get(ctx context.Context, id string) (account.Account, error) {
	return read(ctx, s, func(ctx context.Context, l *layout) (account.Account, error) {
		r, err := s.pacedGet(ctx, l, id)
		if err != nil {
			return account.Account{}, err
		}
		r.Unsupported, err = s.whyUnsupported(ctx, l, r)
		return r.Account, err
	})
}

// accounts marks those of the records whose password cannot be set safely.
func (s *source) accounts(ctx context.Context, l *layout, records ...record) (accounts []account.Account, err error) {
	for _, r := range records {
		if r.Unsupported, err = s.whyUnsupported(ctx, l, r); err != nil {
			return nil, err
		}
		accounts = append(accounts, r.Account)
	}
	return accounts, nil
}

func (s *source) All(ctx context.Context) iter.Seq2[account.Account, error] {
	return func(yield func(account.Account, error) bool) {
		var last values
		for more := true; more; {
			page, err := read(ctx, s, func(ctx context.Context, l *layout) ([]account.Account, error) {
				after := " IS NOT NULL"
				if last != nil {
					after = " > :id"
				}
				rows, err := s.db.query(
					ctx,
					fmt.Sprintf("%s WHERE %s%s ORDER BY %[2]s LIMIT %[4]d", l.selectAccounts, l.id.sql, after, pageSize),
					last,
				)
				if err != nil {
					return nil, err
				}
				more = len(rows) == pageSize
				if more {
					last = l.key(l.showID(rows[pageSize-1][cellID]))
				}
				return s.accounts(ctx, l, s.readRecords(l, rows)...)
			})
			if err != nil {
				yield(account.Account{}, fmt.Errorf("list accounts: %w", err))
				return
			}
			for _, a := range page {
				if !yield(a, nil) {
					return
				}
			}
		}
	}
}

// sampleSize accounts show how a host stores addresses and hashes.
const sampleSize = 200

// sample returns the accounts with the highest ids, which are often the newest.
func (s *source) sample(ctx context.Context, l *layout) ([]record, error) {
	return s.sampleWhere(ctx, l, "1 = 1")
}

func (s *source) sampleWhere(ctx context.Context, l *layout, condition string) ([]record, error) {
	rows, err := s.db.query(
		ctx,
		fmt.Sprintf("%s WHERE %s ORDER BY %s DESC LIMIT %d", l.selectAccounts, condition, l.id.sql, sampleSize),
		nil,
	)
	return s.readRecords(l, rows), err
}

func (s *source) TOTPSecret(ctx context.Context, id string) (string, error) {
	if name := s.mapping.own.TOTPColumn; name == "" || name == none {
		return "", nil
	}
	return read(ctx, s, func(ctx context.Context, l *layout) (string, error) {
		var row []string
		err := s.paced(ctx, l, &s.secretReads, l.idIndexed, func(ctx context.Context) (err error) {
			row, err = l.byKey(ctx, s.db.conn, "SELECT "+l.id.sql+", "+l.totp.sql+" FROM "+l.users.sql, id)
			return err
		})
		if err != nil {
			return "", err
		}
		if row == nil {
			return "", account.ErrNotFound
		}
		return strings.TrimSpace(row[1]), nil
	})
}

func (s *source) CheckPassword(ctx context.Context, id, candidate string) (bool, error) {
	r, err := read(ctx, s, func(ctx context.Context, l *layout) (record, error) {
		return s.pacedGet(ctx, l, id)
	})
	if err != nil {
		return false, err
	}
	return s.hasherFor(r.stored).Verify(ctx, candidate, r.stored)
}
