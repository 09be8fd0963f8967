package reset

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	wrongPerLink = 5
	// So many wrong codes in a day stop authenticator codes for a day. Recovery
	// codes cannot be guessed, so they go on working and the owner has a way in.
	wrongPerDay = 20
	proofTTL    = 15 * time.Minute

	scopeFactor = "factor"
)

// ProveFactor checks a code without spending it. The proof that it returns
// belongs to the submitter: nothing is noted on the link, where it would serve
// anyone else who holds it.
func (f *Flow) ProveFactor(ctx context.Context, key Key, given mfa.Factor, client visitor.Client) (proof string, err error) {
	if err := f.Attempt(ctx, client); err != nil {
		return "", err
	}
	link, err := f.open(ctx, key)
	var code store.Code
	if err == nil {
		code, err = f.linkFactor(ctx, link, given, client)
	}
	if err != nil {
		return "", f.refuse(ctx, link, client, err)
	}
	return f.Keys.Ticket(link.proofPurpose(), fmt.Sprintf("%d %s", code.Step, code.Recovery), f.Now().Add(proofTTL)), nil
}

func (link *opened) proofPurpose() string {
	return "proof " + link.token.Hash + " " + link.totpSecret
}

// linkFactor returns the code to spend with the claim; zero if none is needed.
func (f *Flow) linkFactor(ctx context.Context, link *opened, given mfa.Factor, client visitor.Client) (code store.Code, err error) {
	if link.totpSecret == "" {
		return code, nil
	}
	if text, proved := f.Keys.Redeem(link.proofPurpose(), given.Proof, f.Now()); proved {
		step, recovery, _ := strings.Cut(text, " ")
		code = store.Code{Realm: f.realm.Name, AccountID: link.account.ID, Recovery: recovery, Spender: spender(link.request)}
		code.Step, err = strconv.ParseInt(step, 10, 64)
		return code, err
	}
	if code, err = f.readCode(link.account.ID, link.totpSecret, given, spender(link.request)); err != nil {
		return code, err
	}
	right := false
	err = f.WriteAccount(ctx, link.account.ID, func(ctx context.Context, tx *store.Tx) (err error) {
		if err := f.stillAlive(ctx, tx, link); err != nil {
			return err
		}
		if right, err = f.judge(ctx, tx, link.account, code, client); right || err != nil {
			return err
		}
		if wrong, err := tx.CountWrongCode(ctx, link.request.ID); err != nil || wrong < wrongPerLink {
			return err
		}
		_, err = tx.EndRequest(ctx, link.request.ID, store.StateLocked, f.Now())
		return err
	})
	return code, unlessRight(right, err)
}

// SpendFactor checks and spends a code outside a reset. It does nothing for an
// account without a second factor.
func (f *Flow) SpendFactor(ctx context.Context, acct account.Account, given mfa.Factor, client visitor.Client) error {
	secret, err := f.totpSecret(ctx, acct.ID)
	if err != nil || secret == "" {
		return visitor.Unavailable(err)
	}
	code, err := f.readCode(acct.ID, secret, given, rand.Text())
	if err != nil {
		return passing(err)
	}
	right := false
	err = f.WriteAccount(ctx, acct.ID, func(ctx context.Context, tx *store.Tx) (err error) {
		if right, err = f.judge(ctx, tx, acct, code, client); !right || err != nil {
			return err
		}
		if right, err = tx.Spend(ctx, code, f.Now()); err != nil || code.Recovery == "" {
			return err
		}
		return f.Notify(ctx, tx, acct, compose.RecoveryUsed, client.Language)
	})
	return passing(unlessRight(right, err))
}

func spender(r store.Request) string { return fmt.Sprint("request ", r.ID) }

func unlessRight(right bool, err error) error {
	if err == nil && !right {
		return mfa.ErrFactorInvalid
	}
	return err
}

// RecoveryDigest is what is stored of a recovery code.
func (f *Flow) RecoveryDigest(accountID, code string) string {
	return f.Keys.Digest("recovery code", f.realm.Name, accountID, mfa.PlainRecoveryCode(code))
}

// readCode leaves Step at 0 for an authenticator code that is wrong.
func (f *Flow) readCode(accountID, secret string, given mfa.Factor, spender string) (code store.Code, err error) {
	code = store.Code{Realm: f.realm.Name, AccountID: accountID, Spender: spender}
	switch {
	case strings.TrimSpace(given.RecoveryCode) != "":
		code.Recovery = f.RecoveryDigest(accountID, given.RecoveryCode)
	case strings.TrimSpace(given.TOTPCode) != "":
		code.Step, err = mfa.Step(secret, given.TOTPCode, f.Now())
	default:
		err = mfa.ErrFactorRequired
	}
	return code, err
}

// judge reports whether a code is right and unspent, and counts it if not.
func (f *Flow) judge(ctx context.Context, tx *store.Tx, acct account.Account, code store.Code, client visitor.Client) (right bool, err error) {
	now := f.Now()
	guesses, err := tx.Guesses(ctx, f.factorSubject(acct.ID), scopeFactor, now)
	if err != nil {
		return false, err
	}
	if guesses.Wrong >= wrongPerDay && code.Recovery == "" {
		return false, &visitor.LimitError{RetryAfter: guesses.ExpiresAt.Sub(now)}
	}
	if code.Step != 0 || code.Recovery != "" {
		if right, err = tx.Unspent(ctx, code); right || err != nil {
			return right, err
		}
	}
	if guesses.Wrong++; guesses.Wrong == 1 || guesses.Wrong == wrongPerDay {
		guesses.ExpiresAt = now.Add(24 * time.Hour)
	}
	if err := tx.SaveGuesses(ctx, guesses); err != nil || guesses.Wrong != wrongPerDay {
		return false, err
	}
	if err := f.Notify(ctx, tx, acct, compose.CodesLocked, client.Language); err != nil {
		return false, err
	}
	return false, f.Trail.Add(ctx, tx, f.Event(audit.Account, audit.CodesLocked, acct.ID, address.Key(acct.Email), client))
}

func (f *Flow) factorSubject(accountID string) string {
	return f.Keys.Digest("factor guesses", f.realm.Name, accountID)
}

func (f *Flow) totpSecret(ctx context.Context, accountID string) (string, error) {
	source, ok := f.realm.Source.(account.SecondFactor)
	if !ok {
		return "", nil
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	secret, err := source.TOTPSecret(ctx, accountID)
	if errors.Is(err, account.ErrNotFound) {
		return "", ErrRevoked
	}
	return secret, err
}
