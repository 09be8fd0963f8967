// Package mfa checks second factors, for a reset and for a sign-in.
//
// An authenticator code is the six digits that an app makes from the account's TOTP
// secret. It belongs to a step, a period of 30 seconds. A recovery code is one of ten
// that the owner keeps in case they lose the app.
//
// A code works once: using it spends it. The spender names what it was spent on, so
// that a reset which fails halfway can use its own code again.
package mfa

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/delivery/notify"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/guard"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	// After wrongPerDay wrong codes in a day, authenticator codes are refused for a day.
	// Recovery codes cannot be guessed, so they go on working and the owner has a way in.
	wrongPerDay = 20

	sourceTimeout = 5 * time.Second
)

// Why a second factor is not accepted.
var (
	ErrFactorRequired = errors.New("sparekey: a second-factor code is required")
	ErrFactorInvalid  = errors.New("sparekey: the second-factor code is wrong or spent")
)

// Outcome is [visitor.Outcome], extended by the errors of this package.
func Outcome(err error) string {
	switch {
	case errors.Is(err, visitor.ErrUnavailable):
		return audit.Unavailable
	case errors.Is(err, ErrFactorRequired):
		return audit.FactorRequired
	case errors.Is(err, ErrFactorInvalid):
		return audit.FactorInvalid
	}
	return visitor.Outcome(err)
}

// Factor is what a person gives as their second factor: one of the three, or none.
type Factor struct {
	TOTPCode     string
	RecoveryCode string
	Proof        string // stands for a code that an earlier step of a reset has checked
}

// Verifier checks the second factors of one realm.
type Verifier struct {
	Realm    string
	Source   account.Source
	Notifier *notify.Notifier
	DB       *store.DB
	Keys     *secret.Keys
	Trail    *audit.Trail
	Now      func() time.Time
}

// Secret returns an account's TOTP secret, or "" if it has no second factor.
func (v *Verifier) Secret(ctx context.Context, accountID string) (string, error) {
	source, ok := v.Source.(account.SecondFactor)
	if !ok {
		return "", nil
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	return source.TOTPSecret(ctx, accountID)
}

// ReadCode turns what a person typed into its stored form, for Verify. A wrong
// authenticator code is no error here: its Step is 0, and Verify counts it.
func (v *Verifier) ReadCode(accountID, totpSecret string, given Factor, spender string) (store.FactorCode, error) {
	code := store.FactorCode{Realm: v.Realm, AccountID: accountID, Spender: spender}
	var err error
	switch {
	case strings.TrimSpace(given.RecoveryCode) != "":
		code.Recovery = v.RecoveryDigest(accountID, given.RecoveryCode)
	case strings.TrimSpace(given.TOTPCode) != "":
		code.Step, err = Step(totpSecret, given.TOTPCode, v.Now())
	default:
		err = ErrFactorRequired
	}
	return code, err
}

// Verify reports whether a code is right and unspent. It does not spend it. The
// caller holds the account's lock, and must commit even if the code is wrong, because
// the wrong guess is counted in the same transaction. It must also commit if the error
// [IsLocked], because the lock's end is corrected there after the clock has stepped back.
func (v *Verifier) Verify(
	ctx context.Context, tx *store.Tx, acct account.Account, code store.FactorCode, client visitor.Client,
) (right bool, err error) {
	now := v.Now()
	guesses, err := tx.Guesses(ctx, v.GuessSubject(acct.ID), store.ScopeFactor, now)
	if err != nil {
		return false, err
	}
	isRecoveryCode := code.Recovery != ""
	if guesses.Wrong >= wrongPerDay && !isRecoveryCode {
		return false, &visitor.LimitError{RetryAfter: guesses.ExpiresAt.Sub(now)}
	}
	if isRecoveryCode || code.Step != 0 {
		unspent, err := tx.IsCodeUnspent(ctx, code)
		if err != nil {
			return false, err
		}
		if unspent {
			return true, nil
		}
	}

	// The first wrong code starts the day of counting, and the last starts the day of lockout.
	guesses.Wrong++
	guesses.LastAt = now
	lockedNow := guesses.Wrong == wrongPerDay
	if guesses.Wrong == 1 || lockedNow {
		guesses.ExpiresAt = now.Add(24 * time.Hour)
	}
	if err := tx.SaveGuesses(ctx, guesses); err != nil {
		return false, err
	}
	if !lockedNow {
		return false, nil
	}
	if err := v.Notifier.Notice(ctx, tx, acct, compose.CodesLocked, client.Language); err != nil {
		return false, err
	}
	event := client.Event(v.Realm, audit.Account, audit.CodesLocked, acct.ID, address.Key(acct.Email))
	return false, v.Trail.Add(ctx, tx, event)
}

// IsLocked reports whether an error of Verify means that too many codes were wrong.
func IsLocked(err error) bool {
	_, locked := errors.AsType[*visitor.LimitError](err)
	return locked
}

// Spend verifies a code and spends it at once, as a sign-in does. It does nothing for
// an account without a second factor. A reset does not call it, because a reset spends
// its code together with the claim on its link.
func (v *Verifier) Spend(ctx context.Context, acct account.Account, given Factor, client visitor.Client) error {
	err := v.spend(ctx, acct, given, client)
	if Outcome(err) == audit.Unavailable {
		return visitor.Unavailable(err)
	}
	return err
}

func (v *Verifier) spend(ctx context.Context, acct account.Account, given Factor, client visitor.Client) error {
	totpSecret, err := v.Secret(ctx, acct.ID)
	if err != nil {
		return err
	}
	if totpSecret == "" {
		return nil
	}
	code, err := v.ReadCode(acct.ID, totpSecret, given, rand.Text())
	if err != nil {
		return err
	}

	spent := false
	var locked error
	err = guard.WithAccountLock(ctx, v.DB, v.Realm, acct.ID, func(ctx context.Context, tx *store.Tx) error {
		spent = false
		right, err := v.Verify(ctx, tx, acct, code, client)
		if IsLocked(err) {
			locked = err
			return nil // commits, as Verify asks
		}
		if err != nil {
			return err
		}
		if !right {
			return nil // commits the count of wrong codes
		}
		spent, err = tx.SpendCode(ctx, code, v.Now())
		if err != nil {
			return err
		}
		if code.Recovery == "" {
			return nil
		}
		return v.Notifier.Notice(ctx, tx, acct, compose.RecoveryUsed, client.Language)
	})
	if err != nil {
		return err
	}
	if locked != nil {
		return locked
	}
	if !spent {
		return ErrFactorInvalid
	}
	return nil
}

// RecoveryDigest is what is stored of a recovery code.
func (v *Verifier) RecoveryDigest(accountID, code string) string {
	return v.Keys.Digest("recovery code", v.Realm, accountID, PlainRecoveryCode(code))
}

// GuessSubject is the name under which an account's wrong codes are counted.
func (v *Verifier) GuessSubject(accountID string) string {
	return v.Keys.Digest("factor guesses", v.Realm, accountID)
}
