package sqlapp

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/google/uuid"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

func (s *source) SetPassword(ctx context.Context, seen account.Account, typed string) error {
	l, model, err := s.prepare(ctx, seen)
	if err != nil {
		return err
	}
	// Hashing is slow, so it comes before any lock.
	stored, err := s.hasherFor(model).Hash(ctx, typed, password.Stored{Hash: model})
	if err != nil {
		return err
	}
	hash := stored.Hash
	if err := l.fits(hash, model); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return s.db.transact(ctx, true, func(tx conn) error { return l.write(ctx, tx, seen, hash) })
}

// prepare reads the schema afresh, so that the write ends the sessions in a
// table that a migration has just made. It also returns the hash to imitate.
func (s *source) prepare(ctx context.Context, seen account.Account) (l *layout, model string, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if l, err = s.rediscover(ctx); err != nil {
		return nil, "", err
	}
	if _, err := l.stillAsSeen(ctx, s.db.conn, seen); err != nil {
		return nil, "", err
	}
	old := unpadded(seen.Stamp)
	if s.hasher.Recognizes(password.Stored{Hash: old}) {
		return l, old, nil
	}
	// With no hash of its own to go by, the account gets one like its neighbours'.
	others, err := s.sample(ctx, l)
	if err != nil {
		return nil, "", fmt.Errorf("read accounts: %w", err)
	}
	if model = s.model(others); model == "" {
		if formats := password.Detect(password.Stored{Hash: old}); len(formats) > 0 {
			return nil, "", s.wrongFormat(formats)
		}
	}
	if !password.Unusable(old) {
		s.log.Warn("replacing a password hash of an unknown format; `sparekey doctor` compares the formats", "id", seen.ID, "format", s.hasher.Format())
	}
	return l, model, nil
}

// model returns the first hash that the configured format reads, or "".
func (s *source) model(accounts []account.Account) string {
	for _, a := range accounts {
		if hash := unpadded(a.Stamp); s.hasher.Recognizes(password.Stored{Hash: hash}) {
			return hash
		}
	}
	return ""
}

func (s *source) wrongFormat(likely []string) *config.Error {
	return &config.Error{
		Key:     "password.hash",
		Problem: fmt.Sprintf("is %s, but the stored hashes are of another format, so the application would refuse a new password", s.hasher.Format()),
		Hint:    "set it to one that reads them: " + strings.Join(likely, ", "),
	}
}

func (s *source) hasherFor(hash string) *password.Hasher {
	if s.bcrypt != nil && strings.HasPrefix(hash, "$2") {
		return s.bcrypt
	}
	return s.hasher
}

// fits allows the length of a stored hash too, since SQLite enforces no width.
func (l *layout) fits(hash, stored string) error {
	if width := l.hash.width; width > 0 && len(hash) > width && len(stored) <= width {
		return badSetting("hash_column", fmt.Sprintf("holds %d characters, and the new hash has %d", width, len(hash)),
			fmt.Sprintf("widen %s.%s to 255 characters", l.hashes.name, l.hash.name))
	}
	return nil
}

// stillAsSeen compares in Go, which is exact whatever the collation.
func (l *layout) stillAsSeen(ctx context.Context, c conn, seen account.Account) (record, error) {
	now, err := l.get(ctx, c, seen.ID)
	if errors.Is(err, account.ErrNotFound) ||
		err == nil && (now.Stamp != seen.Stamp || now.Email != seen.Email || now.Disabled || now.SSOOnly) {
		err = account.ErrChanged
	}
	return now, err
}

// write locks the account, compares it, stores the hash and runs the steps.
func (l *layout) write(ctx context.Context, tx conn, seen account.Account, hash string) error {
	v := l.key(seen.ID)
	var hashRows [][]string // the last lock is on the hash's row
	for _, lock := range l.locks(tx.dialect) {
		var err error
		if hashRows, err = tx.query(ctx, lock, v); err != nil {
			return fmt.Errorf("lock the account: %w", err)
		}
	}
	now, err := l.stillAsSeen(ctx, tx, seen)
	if err != nil {
		return err
	}
	v["hash"], v["stamp"], v["random"], v["uuid"] = hash, now.Stamp, (rand.Text() + rand.Text())[:32], uuid.NewString()
	// Left NULL if empty, these match no other account's empty value.
	if now.Email != "" {
		v["email"] = now.Email
	}
	if now.login != "" {
		v["username"] = now.login
	}

	store := l.updateHash(tx.dialect)
	if len(hashRows) == 0 && l.insertHash != "" {
		store = l.insertHash
	}
	touched, err := tx.exec(ctx, store, v)
	if err != nil {
		return fmt.Errorf("store the hash in %s: %w", l.hashes.name, err)
	}
	if touched != 1 {
		return fmt.Errorf("storing the hash touched %d rows of %s, not one; check the table's triggers and row policies, and that accounts.id_column is its key", touched, l.hashes.name)
	}
	if now, err = l.get(ctx, tx, seen.ID); err != nil {
		return fmt.Errorf("read the hash back: %w", err)
	}
	if unpadded(now.Stamp) != hash {
		return fmt.Errorf("%s did not keep the hash as written; check the column's type and the table's triggers", l.hashes.name)
	}
	for _, step := range l.steps {
		if _, err := tx.exec(ctx, step.SQL, v); err != nil {
			return fmt.Errorf("end %s: %w", step.About, err)
		}
	}
	return nil
}

func (l *layout) locks(d *dialect) []string {
	locks := []string{"SELECT 1 FROM " + l.users.sql + " WHERE " + l.byID + d.forUpdate}
	if l.hashes != l.users {
		locks = append(locks, "SELECT 1 FROM "+l.hashes.sql+" WHERE "+l.hashRow+d.forUpdate)
	}
	return locks
}

func (l *layout) updateHash(d *dialect) string {
	update := "UPDATE " + l.hashes.sql + " SET " + d.assign(l.hash.sql) + " WHERE " + l.hashRow
	if d.unchanged != nil {
		update += " AND " + d.unchanged(l.hash.sql)
	}
	return update
}
