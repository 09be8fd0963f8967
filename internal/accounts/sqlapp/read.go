package sqlapp

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/address"
	"github.com/sparekey/sparekey/internal/password"
)

// pageSize keeps each query of a listing, and any lock it takes, short.
const pageSize = 500

// record is an account with what else a write needs of its row.
type record struct {
	account.Account
	// login is the user name, even where it equals the address.
	login string
}

// account reads a row of selectAccounts.
func (l *layout) account(row []string) (record, error) {
	id, email, hash, active, ssoOnly, login, names := l.showID(row[0]), row[1], row[2], row[3], row[4], row[5], row[6:]
	switch {
	case id == "":
		return record{}, errors.New("its id is empty")
	case !utf8.ValidString(id) || !utf8.ValidString(email):
		return record{}, errors.New("its id or address is not UTF-8")
	}
	r := record{login: login, Account: account.Account{
		ID: id, Email: strings.TrimSpace(email), Stamp: hash,
		Name:     strings.TrimSpace(strings.ToValidUTF8(strings.Join(names, " "), "")),
		Disabled: active != "1", SSOOnly: ssoOnly == "1", NoPassword: password.Unusable(unpadded(hash)),
	}}
	if !strings.EqualFold(login, r.Email) {
		r.Username = strings.ToValidUTF8(login, "")
	}
	return r, nil
}

// unpadded drops what a column of fixed width adds to a hash.
func unpadded(hash string) string { return strings.TrimRight(hash, " \x00") }

// showID writes a binary id, such as a packed UUID, in hex.
func (l *layout) showID(stored string) string {
	if l.id.binary() {
		return hex.EncodeToString([]byte(stored))
	}
	return stored
}

// key returns the parameters that name an account.
func (l *layout) key(id string) values {
	if l.id.binary() {
		packed, _ := hex.DecodeString(id) // what is not hex fails the exact comparison later
		return values{"id": packed}
	}
	return values{"id": id}
}

// readable skips the rows that are no account, so that they hold up no other.
func (s *source) readable(l *layout, rows [][]string) (accounts []account.Account) {
	for _, row := range rows {
		if r, err := l.account(row); err != nil {
			s.log.Warn("skipped an account that cannot be read", "table", l.users.name, "id", fmt.Sprintf("%q", row[0]), "error", err)
		} else {
			accounts = append(accounts, r.Account)
		}
	}
	return accounts
}

// matching is a query for which an impossible parameter just matches nothing.
func (c conn) matching(ctx context.Context, text string, v values) ([][]string, error) {
	rows, err := c.query(ctx, text, v)
	if err != nil && !c.dialect.cannotHold(err) {
		return nil, fmt.Errorf("read accounts: %w", err)
	}
	return rows, nil
}

func (s *source) Find(ctx context.Context, email string) ([]account.Account, error) {
	return read(ctx, s, func(ctx context.Context, l *layout) ([]account.Account, error) {
		where, value := l.lookup.search(s.db.dialect, email)
		rows, err := s.db.matching(ctx, l.selectAccounts+" WHERE "+where+" ORDER BY "+l.id.sql, values{"email": value})
		// A collation may also take é for e.
		return slices.DeleteFunc(s.readable(l, rows), func(a account.Account) bool {
			key := address.Key(a.Email)
			return !strings.EqualFold(a.Email, email) && (key == "" || key != address.Key(email))
		}), err
	})
}

// byKey returns the one row of a query whose first column is the id, or nil.
func (l *layout) byKey(ctx context.Context, c conn, query, id string) ([]string, error) {
	rows, err := c.matching(ctx, query+" WHERE "+l.byID, l.key(id))
	// MySQL takes "7x" for 7, and "Ann" for "ann".
	rows = slices.DeleteFunc(rows, func(row []string) bool { return l.showID(row[0]) != id })
	if len(rows) > 1 {
		return nil, badSetting("id_column", fmt.Sprintf("is not unique: %d rows have the id %q", len(rows), id), "name the table's primary key")
	}
	if len(rows) == 0 {
		return nil, err
	}
	return rows[0], nil
}

func (l *layout) get(ctx context.Context, c conn, id string) (record, error) {
	row, err := l.byKey(ctx, c, l.selectAccounts, id)
	if err != nil {
		return record{}, err
	}
	if row == nil {
		return record{}, account.ErrNotFound
	}
	r, err := l.account(row)
	if err != nil {
		return record{}, fmt.Errorf("account %q cannot be read: %w", id, err)
	}
	return r, nil
}

func (s *source) Get(ctx context.Context, id string) (account.Account, error) {
	return read(ctx, s, func(ctx context.Context, l *layout) (account.Account, error) {
		r, err := l.get(ctx, s.db.conn, id)
		return r.Account, err
	})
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
				rows, err := s.db.query(ctx, fmt.Sprintf("%s WHERE %s%s ORDER BY %[2]s LIMIT %[4]d", l.selectAccounts, l.id.sql, after, pageSize), last)
				if more = len(rows) == pageSize; more {
					last = l.key(l.showID(rows[pageSize-1][0]))
				}
				return s.readable(l, rows), err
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
func (s *source) sample(ctx context.Context, l *layout) ([]account.Account, error) {
	rows, err := s.db.query(ctx, fmt.Sprintf("%s ORDER BY %s DESC LIMIT %d", l.selectAccounts, l.id.sql, sampleSize), nil)
	return s.readable(l, rows), err
}

func (s *source) TOTPSecret(ctx context.Context, id string) (string, error) {
	if name := s.mapping.own.TOTPColumn; name == "" || name == none {
		return "", nil
	}
	return read(ctx, s, func(ctx context.Context, l *layout) (string, error) {
		row, err := l.byKey(ctx, s.db.conn, "SELECT "+l.id.sql+", "+l.totp.sql+" FROM "+l.users.sql, id)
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
	a, err := s.Get(ctx, id)
	if err != nil {
		return false, err
	}
	hash := unpadded(a.Stamp)
	return s.hasherFor(hash).Verify(ctx, candidate, password.Stored{Hash: hash})
}
