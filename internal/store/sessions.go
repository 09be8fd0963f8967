package store

import (
	"context"
	"time"
)

// AddSession stores a built-in user's session under the hash of its token. The session
// is valid only while the user has u.Version. So if a sign-in with the old password
// races with a reset, its session does not survive the reset.
func (tx *Tx) AddSession(ctx context.Context, hash string, u User, expires time.Time) error {
	return tx.exec(ctx, `INSERT INTO sessions VALUES ($1, $2, $3, $4)`, hash, u.ID, u.Version, expires)
}

// SessionUser returns the user of a valid session, or [ErrNotFound].
func (q Queries) SessionUser(ctx context.Context, realm, hash string, now time.Time) (User, error) {
	return queryRow(ctx, q, userFields, `SELECT `+userColumns+` FROM sessions AS s
		JOIN users AS u ON u.id = s.account_id AND u.version = s.version
		WHERE s.hash = $1 AND s.expires_at > $2 AND u.realm = $3`, hash, now, realm)
}

// DeleteSession ends a session.
func (tx *Tx) DeleteSession(ctx context.Context, hash string) error {
	return tx.exec(ctx, `DELETE FROM sessions WHERE hash = $1`, hash)
}
