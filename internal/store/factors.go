package store

import (
	"context"
	"time"
)

// FactorCode is a second-factor code that has been verified. It works only once, so it
// is spent by what it is used for. Either Step or Recovery is set.
type FactorCode struct {
	Realm     string
	AccountID string
	// Step is the TOTP time step of an authenticator's code.
	Step int64
	// Recovery is the digest of a recovery code.
	Recovery string
	// Spender names what uses the code, such as one link. The same spender may use
	// the code again. For a link that is safe, because the link works only once.
	Spender string
}

// keepSpentSteps is far longer than an authenticator's code is accepted for.
const keepSpentSteps = time.Hour

// IsCodeUnspent reports whether the code may still be used. A step is spent once it,
// or a later one, has been accepted.
func (q Queries) IsCodeUnspent(ctx context.Context, c FactorCode) (bool, error) {
	if c.Recovery != "" {
		return queryValue[bool](ctx, q, `SELECT EXISTS (SELECT 1 FROM recovery_codes
			WHERE realm = $1 AND account_id = $2 AND digest = $3 AND spent_by IN ('', $4))`,
			c.Realm, c.AccountID, c.Recovery, c.Spender)
	}
	return queryValue[bool](ctx, q, `SELECT NOT EXISTS (SELECT 1 FROM totp_steps
		WHERE realm = $1 AND account_id = $2 AND step >= $3 AND spent_by <> $4)`,
		c.Realm, c.AccountID, c.Step, c.Spender)
}

// SpendCode uses up a code, and reports false if it was spent already. The caller must
// hold the account's lock.
func (tx *Tx) SpendCode(ctx context.Context, c FactorCode, now time.Time) (bool, error) {
	unspent, err := tx.IsCodeUnspent(ctx, c)
	if err != nil {
		return false, err
	}
	if !unspent {
		return false, nil
	}
	if c.Recovery != "" {
		return tx.execAffected(ctx, `UPDATE recovery_codes SET spent_by = $3 WHERE account_id = $1 AND digest = $2`,
			c.AccountID, c.Recovery, c.Spender)
	}
	return true, tx.exec(ctx, `INSERT INTO totp_steps VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING`,
		c.Realm, c.AccountID, c.Step, c.Spender, now.Add(keepSpentSteps))
}

// RestoreCodes makes the codes that a spender has used available again.
func (tx *Tx) RestoreCodes(ctx context.Context, realm, accountID, spender string) error {
	err := tx.exec(ctx, `DELETE FROM totp_steps WHERE realm = $1 AND account_id = $2 AND spent_by = $3`,
		realm, accountID, spender)
	if err != nil {
		return err
	}
	return tx.exec(ctx, `UPDATE recovery_codes SET spent_by = '' WHERE account_id = $1 AND spent_by = $2`,
		accountID, spender)
}

// SpentRecoveryCode reports whether a spender used a recovery code.
func (q Queries) SpentRecoveryCode(ctx context.Context, accountID, spender string) (bool, error) {
	return queryValue[bool](ctx, q,
		`SELECT EXISTS (SELECT 1 FROM recovery_codes WHERE account_id = $1 AND spent_by = $2)`, accountID, spender)
}

// RecoveryCodesLeft counts an account's unspent recovery codes.
func (q Queries) RecoveryCodesLeft(ctx context.Context, realm, accountID string) (int, error) {
	return queryValue[int](ctx, q,
		`SELECT count(*) FROM recovery_codes WHERE realm = $1 AND account_id = $2 AND spent_by = ''`, realm, accountID)
}

// SetFactor replaces a built-in account's encrypted TOTP secret and its recovery
// codes. An empty secret removes the second factor.
func (tx *Tx) SetFactor(ctx context.Context, realm, accountID, sealedSecret string, recoveryDigests []string) error {
	if err := tx.exec(ctx, `UPDATE users SET totp = $2 WHERE id = $1`, accountID, sealedSecret); err != nil {
		return err
	}
	err := tx.exec(ctx, `DELETE FROM totp_steps WHERE realm = $1 AND account_id = $2`, realm, accountID)
	if err != nil {
		return err
	}
	if err := tx.exec(ctx, `DELETE FROM recovery_codes WHERE account_id = $1`, accountID); err != nil {
		return err
	}
	for _, digest := range recoveryDigests {
		err := tx.exec(ctx, `INSERT INTO recovery_codes (realm, account_id, digest) VALUES ($1, $2, $3)`,
			realm, accountID, digest)
		if err != nil {
			return err
		}
	}
	return nil
}
