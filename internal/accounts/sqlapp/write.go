package sqlapp

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/password"
)

func (s *source) SetPassword(ctx context.Context, seen account.Account, typed string) error {
	l, model, err := s.prepare(ctx, seen)
	if err != nil {
		return err
	}
	if err := s.refuseHiddenSSO(ctx, seen.ID); err != nil {
		return err
	}
	if !s.mapping.preset.KeepsSpaces && password.HasSpaceAtEnds(typed) {
		return password.ErrSpaceAtEnds
	}
	// Hashing is slow, so it comes before any lock.
	next, err := s.hasherFor(model).Hash(ctx, typed, model)
	if err != nil {
		return err
	}
	if err := l.fits(next, model); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return s.db.transact(ctx, true, func(tx conn) error { return s.write(ctx, l, tx, seen, next) })
}

// prepare reads the schema afresh, so that the write ends the sessions in a
// table that a migration has just made. It refuses an account whose hash may not
// be overwritten, and otherwise returns the hash to imitate.
func (s *source) prepare(ctx context.Context, seen account.Account) (l *layout, model password.Stored, err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	if l, err = s.readLayout(ctx); err != nil {
		return nil, model, err
	}
	now, err := s.readUnchanged(ctx, l, s.db.conn, seen)
	if err != nil {
		return nil, model, err
	}
	why, err := s.whyUnsupported(ctx, l, now)
	switch {
	case err != nil:
		return nil, model, err
	case why != "":
		return nil, model, fmt.Errorf("%w: %s", account.ErrUnsupported, why)
	case s.known(now.stored) && !l.isOurMistake(now.stored):
		return l, now.stored, nil
	}
	// With no hash of its own to go by, the account gets one like its neighbours'.
	others, err := s.surveyed(ctx, l)
	if err != nil {
		return nil, model, err
	}
	if !now.NoPassword && !s.replaceable(now.stored) {
		s.log.Warn("replacing a password hash of an unknown format; `sparekey doctor` compares the formats", "id", seen.ID,
			"format", s.hasher.Format())
	}
	return l, others.model(), nil
}

// passwordColumn is one of the columns that a password is stored in.
type passwordColumn struct {
	column
	// parameter is its name in statements, and setting the key that names it.
	parameter, setting string
	value              string
}

// passwordColumns pairs each part of a password with the column that takes it.
func (l *layout) passwordColumns(p password.Stored) []passwordColumn {
	all := []passwordColumn{
		{l.hash, "hash", "hash_column", p.Hash},
		{l.salt, "salt", "salt_column", p.Salt},
		{l.algorithm, "algorithm", "preset", p.Algorithm},
	}
	return slices.DeleteFunc(all, func(c passwordColumn) bool { return c.sql == "" })
}

// bound returns the value as the driver must get it for this column.
func (c passwordColumn) bound() any {
	if c.binary() {
		return []byte(c.value)
	}
	return c.value
}

// fits refuses a password that the table cannot hold whole. A column is as wide
// as what it already holds, since SQLite enforces no width.
func (l *layout) fits(next, model password.Stored) error {
	if next.Algorithm != "" && l.algorithm.sql == "" {
		return fmt.Errorf("%w: this format keeps the algorithm in a column, which only a preset can name; set accounts.preset",
			account.ErrUnsupported)
	}
	held := l.passwordColumns(model)
	for i, c := range l.passwordColumns(next) {
		if c.width > 0 && len(c.value) > c.width && len(held[i].value) <= c.width {
			return badSetting(c.setting, fmt.Sprintf("holds %d characters, and the new %s has %d", c.width, c.parameter, len(c.value)),
				fmt.Sprintf("widen %s.%s to 255 characters", l.hashes.name, c.name))
		}
	}
	return nil
}

// readUnchanged compares in Go, which is exact whatever the collation.
func (s *source) readUnchanged(ctx context.Context, l *layout, c conn, seen account.Account) (record, error) {
	now, err := s.get(ctx, l, c, seen.ID)
	if errors.Is(err, account.ErrNotFound) {
		return now, account.ErrChanged
	}
	if err != nil {
		return now, err
	}
	sameAddresses := now.Email == seen.Email && slices.Equal(now.Aliases, seen.Aliases)
	if now.Stamp != seen.Stamp || !sameAddresses || now.Disabled || now.SSOOnly {
		return now, account.ErrChanged
	}
	return now, nil
}

// write locks the account, compares it, stores the password and runs the steps.
func (s *source) write(ctx context.Context, l *layout, tx conn, seen account.Account, next password.Stored) error {
	hashRows, err := l.lock(ctx, tx, seen.ID)
	if err != nil {
		return err
	}
	now, err := s.readUnchanged(ctx, l, tx, seen)
	if err != nil {
		return err
	}
	v := l.stepValues(now)
	for _, c := range l.passwordColumns(next) {
		v[c.parameter] = c.bound()
	}

	v["stamp"] = now.Stamp

	statement, wantRows := l.storeStatement(tx.dialect, hashRows)
	touched, err := tx.exec(ctx, statement, v)
	if err != nil {
		return fmt.Errorf("store the hash in %s: %w", l.hashes.name, err)
	}
	if touched != int64(wantRows) {
		return fmt.Errorf(
			"storing the hash touched %d rows of %s, not %d; check the table's triggers and row policies, and that accounts.id_column is its key",
			touched, l.hashes.name, wantRows)
	}
	if now, err = s.get(ctx, l, tx, seen.ID); err != nil {
		return fmt.Errorf("read the hash back: %w", err)
	}
	if now.stored != next || unpadded(now.Stamp) != unpadded(next.Hash) {
		return fmt.Errorf("%s did not keep the hash as written; check the column's type and the table's triggers", l.hashes.name)
	}
	for _, step := range l.steps {
		if _, err := tx.exec(ctx, step.SQL, v); err != nil {
			return fmt.Errorf("end %s: %w", step.About, err)
		}
	}
	return nil
}

// storeStatement returns the statement that stores the password of an account with
// so many password rows, and how many rows it must touch.
func (l *layout) storeStatement(d *dialect, hashRows int) (statement string, wantRows int) {
	switch {
	case hashRows == 0 && l.insertHash != "":
		return l.insertHash, 1
	case hashRows > 1 && l.severalHashRows:
		// A row that kept its hash would keep the old password working.
		return l.updatePassword(d), hashRows
	case d.unchanged != nil:
		return l.updatePassword(d) + " AND " + d.unchanged(l.hash.sql), 1
	}
	return l.updatePassword(d), 1
}

// stepValues returns the parameters of a reset's statements for one account.
func (l *layout) stepValues(r record) values {
	random := make([]byte, 16)
	rand.Read(random)
	v := l.key(r.ID)
	v["random"], v["random_hex"], v["uuid"] = (rand.Text() + rand.Text())[:32], hex.EncodeToString(random), uuid.NewString()
	// Left NULL if empty, these match no other account's empty value.
	if r.Email != "" {
		v["email"] = r.Email
	}
	if r.login != "" {
		v["username"] = r.login
	}
	return v
}

// lock holds the account until the transaction ends, and counts its password rows.
func (l *layout) lock(ctx context.Context, tx conn, id string) (hashRows int, err error) {
	for _, statement := range l.locks(tx.dialect) {
		rows, err := tx.query(ctx, statement, l.key(id))
		if err != nil {
			return 0, fmt.Errorf("lock the account: %w", err)
		}
		hashRows = len(rows) // the last lock is on those rows
	}
	return hashRows, nil
}

func (l *layout) locks(d *dialect) []string {
	locks := []string{"SELECT 1 FROM " + l.users.sql + " WHERE " + l.byID + d.forUpdate}
	if l.hashRow != l.byID {
		locks = append(locks, "SELECT 1 FROM "+l.hashes.sql+" WHERE "+l.hashRow+d.forUpdate)
	}
	return locks
}

func (l *layout) updatePassword(d *dialect) string {
	var assignments []string
	for _, c := range l.passwordColumns(password.Stored{}) {
		assignments = append(assignments, d.assign(c.sql, ":"+c.parameter))
	}
	return "UPDATE " + l.hashes.sql + " SET " + strings.Join(assignments, ", ") + " WHERE " + l.hashRow
}
