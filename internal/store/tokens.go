package store

import (
	"context"
	"time"
)

// Token is what is stored of one link and its short code: digests, from which neither
// can be recovered. A request has several tokens if its mail may have been sent twice.
type Token struct {
	Hash          string
	RequestID     int64
	ExpiresAt     time.Time
	Code          string // a keyed digest of the short code, or empty if there is none
	CodeExpiresAt time.Time
}

const tokenColumns = `t.hash, t.request_id, t.expires_at, t.code, t.code_expires_at`

func tokenFields(t *Token) []any {
	return []any{&t.Hash, &t.RequestID, millis{&t.ExpiresAt}, &t.Code, millis{&t.CodeExpiresAt}}
}

// Token finds a token of a realm by its hash.
func (q Queries) Token(ctx context.Context, realm, hash string) (Token, error) {
	return queryRow(ctx, q, tokenFields, `SELECT `+tokenColumns+` FROM tokens AS t
		JOIN requests AS r ON r.id = t.request_id
		WHERE t.hash = $1 AND r.realm = $2`, hash, realm)
}

// TokenByCode finds a token by the digest of a short code that has not expired.
// The query rules out empty codes so that it can use the partial index tokens_code.
func (q Queries) TokenByCode(ctx context.Context, code string, now time.Time) (Token, error) {
	return queryRow(ctx, q, tokenFields, `SELECT `+tokenColumns+` FROM tokens AS t
		WHERE t.code = $1 AND t.code <> '' AND t.code_expires_at > $2 ORDER BY t.request_id DESC`, code, now)
}

// AddToken stores a token, and records the account's stamp in its request.
func (tx *Tx) AddToken(ctx context.Context, t Token, stamp string) error {
	if err := tx.exec(ctx, `UPDATE requests SET stamp = $2 WHERE id = $1`, t.RequestID, stamp); err != nil {
		return err
	}
	return tx.exec(ctx, `INSERT INTO tokens VALUES ($1, $2, $3, $4, $5)`,
		t.Hash, t.RequestID, t.ExpiresAt, t.Code, t.CodeExpiresAt)
}

// DeleteToken removes a token whose mail is known not to have been sent.
func (tx *Tx) DeleteToken(ctx context.Context, hash string) error {
	return tx.exec(ctx, `DELETE FROM tokens WHERE hash = $1`, hash)
}
