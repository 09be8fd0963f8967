package store

import (
	"context"
	"time"
)

// State is where a request stands. Only an open or claimed one can work again.
type State string

const (
	StateOpen      State = "open"
	StateClaimed   State = "claimed" // a submission is writing the password
	StateUsed      State = "used"
	StateReplaced  State = "replaced"
	StateRevoked   State = "revoked" // the account changed
	StateCancelled State = "cancelled"
	StateLocked    State = "locked" // too many wrong second-factor codes
)

// Request is one account's request for a link.
type Request struct {
	ID        int64
	Realm     string
	Purpose   string
	AccountID string
	Email     string
	Language  string
	CreatedAt time.Time

	State          State
	Stamp          string // empty until a token is minted
	WrongCodes     int
	Claim          string
	ClaimedAt      time.Time
	IdempotencyKey string // tells a repeat of the claiming submission
	// WriteUnconfirmed is set when a write failed in a way that does not rule out that it
	// took place.
	WriteUnconfirmed bool
	EndedAt          time.Time

	// ExpiresAt is that of its last token, and zero if it has none.
	ExpiresAt time.Time
	// Outdated tells whether a newer request of the same purpose has a token.
	// The retry of a failing mail does not count until it is over, since it will
	// likely fail too.
	Outdated bool
	// Sending tells whether its mail has yet to go out.
	Sending bool
}

const requestColumns = `r.id, r.realm, r.purpose, r.account_id, r.email, r.language, r.created_at,
	r.state, r.stamp, r.wrong_codes, r.claim, r.claimed_at, r.click, r.in_doubt, r.ended_at,
	(SELECT coalesce(max(expires_at), 0) FROM tokens WHERE request_id = r.id),
	EXISTS (SELECT 1 FROM requests AS newer JOIN tokens ON tokens.request_id = newer.id
		WHERE newer.realm = r.realm AND newer.account_id = r.account_id AND newer.id > r.id AND newer.purpose = r.purpose
			AND NOT EXISTS (SELECT 1 FROM outbox WHERE request_id = newer.id AND attempts > 0)),
	EXISTS (SELECT 1 FROM outbox WHERE request_id = r.id)`

func requestFields(r *Request) []any {
	return []any{&r.ID, &r.Realm, &r.Purpose, &r.AccountID, &r.Email, &r.Language, millis{&r.CreatedAt},
		&r.State, &r.Stamp, &r.WrongCodes, &r.Claim, millis{&r.ClaimedAt}, &r.IdempotencyKey, &r.WriteUnconfirmed, millis{&r.EndedAt},
		millis{&r.ExpiresAt}, &r.Outdated, &r.Sending}
}

// Request returns one request.
func (q Queries) Request(ctx context.Context, id int64) (Request, error) {
	return one(ctx, q, requestFields, `SELECT `+requestColumns+` FROM requests AS r WHERE r.id = $1`, id)
}

// Requests returns an account's latest requests, newest first.
func (q Queries) Requests(ctx context.Context, realm, accountID string, limit int) ([]Request, error) {
	return many(ctx, q, requestFields, `SELECT `+requestColumns+` FROM requests AS r
		WHERE r.realm = $1 AND r.account_id = $2 ORDER BY r.id DESC LIMIT $3`, realm, accountID, limit)
}

// AddRequest stores an open request and returns its id.
func (tx *Tx) AddRequest(ctx context.Context, r Request) (int64, error) {
	return value[int64](ctx, tx.Queries, `
		INSERT INTO requests (realm, purpose, account_id, email, language, created_at)
		VALUES ($1, $2, $3, $4, $5, $6) RETURNING id`, r.Realm, r.Purpose, r.AccountID, r.Email, r.Language, r.CreatedAt)
}

// EndRequest ends a request, if it is open.
func (tx *Tx) EndRequest(ctx context.Context, id int64, state State, now time.Time) (bool, error) {
	return tx.changed(ctx, `UPDATE requests SET state = $2, ended_at = $3 WHERE id = $1 AND state = 'open'`, id, state, now)
}

// ReplaceOlder makes final what Outdated says of the requests before r, if r
// has a token, so that purging r revives none of them.
func (tx *Tx) ReplaceOlder(ctx context.Context, r Request, now time.Time) error {
	return tx.do(ctx, `
		UPDATE requests SET state = 'replaced', ended_at = $5
		WHERE realm = $1 AND account_id = $2 AND id < $3 AND purpose = $4 AND state = 'open'
			AND EXISTS (SELECT 1 FROM tokens WHERE request_id = $3)`, r.Realm, r.AccountID, r.ID, r.Purpose, now)
}

// CountWrongCode counts a wrong second-factor code, and returns the total.
func (tx *Tx) CountWrongCode(ctx context.Context, id int64) (int, error) {
	return value[int](ctx, tx.Queries, `UPDATE requests SET wrong_codes = wrong_codes + 1 WHERE id = $1 RETURNING wrong_codes`, id)
}

// ClaimRequest gives an open request to the submission that r.Claim names.
func (tx *Tx) ClaimRequest(ctx context.Context, r Request) (bool, error) {
	return tx.changed(ctx, `
		UPDATE requests SET state = 'claimed', claim = $2, claimed_at = $3, click = $4
		WHERE id = $1 AND state = 'open'`, r.ID, r.Claim, r.ClaimedAt, r.IdempotencyKey)
}

// ReleaseRequest undoes a claim, and sets WriteUnconfirmed to that of r.
func (tx *Tx) ReleaseRequest(ctx context.Context, r Request) (bool, error) {
	return tx.changed(ctx, `
		UPDATE requests SET state = CASE state WHEN 'claimed' THEN 'open' ELSE state END, click = '', in_doubt = $3
		WHERE id = $1 AND claim = $2 AND state <> 'used'`, r.ID, r.Claim, r.WriteUnconfirmed)
}

// UseRequest marks a claim as having set the password, and revokes the
// account's other requests from before then.
func (tx *Tx) UseRequest(ctx context.Context, r Request, now time.Time) (bool, error) {
	used, err := tx.changed(ctx, `
		UPDATE requests SET state = 'used', ended_at = $3, in_doubt = FALSE
		WHERE id = $1 AND claim = $2 AND state <> 'used'`, r.ID, r.Claim, now)
	if err != nil || !used {
		return false, err
	}
	// Only one write can win from a stamp, so no other from this one took place.
	if err := tx.do(ctx, `UPDATE requests SET in_doubt = FALSE WHERE realm = $1 AND account_id = $2 AND stamp = $3 AND in_doubt`,
		r.Realm, r.AccountID, r.Stamp); err != nil {
		return false, err
	}
	return true, tx.do(ctx, `
		UPDATE requests SET state = 'revoked', ended_at = $5
		WHERE realm = $1 AND account_id = $2 AND state = 'open' AND (stamp = $3 OR (stamp = '' AND created_at <= $4))`,
		r.Realm, r.AccountID, r.Stamp, r.ClaimedAt, now)
}

// Token is what is kept of one mailed link and its short code.
type Token struct {
	Hash          string
	RequestID     int64
	ExpiresAt     time.Time
	Code          string // a keyed digest, or empty
	CodeExpiresAt time.Time
}

const tokenColumns = `t.hash, t.request_id, t.expires_at, t.code, t.code_expires_at`

func tokenFields(t *Token) []any {
	return []any{&t.Hash, &t.RequestID, millis{&t.ExpiresAt}, &t.Code, millis{&t.CodeExpiresAt}}
}

// Token finds a token of a realm by its hash.
func (q Queries) Token(ctx context.Context, realm, hash string) (Token, error) {
	return one(ctx, q, tokenFields, `SELECT `+tokenColumns+` FROM tokens AS t JOIN requests AS r ON r.id = t.request_id
		WHERE t.hash = $1 AND r.realm = $2`, hash, realm)
}

// TokenByCode finds a token by the digest of a short code that has not expired.
func (q Queries) TokenByCode(ctx context.Context, code string, now time.Time) (Token, error) {
	return one(ctx, q, tokenFields, `SELECT `+tokenColumns+` FROM tokens AS t
		WHERE t.code = $1 AND t.code <> '' AND t.code_expires_at > $2 ORDER BY t.request_id DESC`, code, now)
}

// AddToken stores a token, and ties its request to the account's stamp.
func (tx *Tx) AddToken(ctx context.Context, t Token, stamp string) error {
	if err := tx.do(ctx, `UPDATE requests SET stamp = $2 WHERE id = $1`, t.RequestID, stamp); err != nil {
		return err
	}
	return tx.do(ctx, `INSERT INTO tokens VALUES ($1, $2, $3, $4, $5)`, t.Hash, t.RequestID, t.ExpiresAt, t.Code, t.CodeExpiresAt)
}

// DeleteToken forgets a token that reached nobody.
func (tx *Tx) DeleteToken(ctx context.Context, hash string) error {
	return tx.do(ctx, `DELETE FROM tokens WHERE hash = $1`, hash)
}
