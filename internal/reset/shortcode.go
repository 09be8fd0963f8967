package reset

import (
	"context"
	"errors"
	"time"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	codeTTL   = 10 * time.Minute
	codeTries = 5
	// So many wrong codes in a row turn codes off for an address, for a day or
	// until its next reset. Links go on working.
	codeStreak = 20

	scopeTries  = "code tries"
	scopeStreak = "code streak"
)

func (k Key) byCode() bool { return k.Token == "" && k.Code != "" }

// GuessSubject is what wrong guesses about an address are counted under. Known
// and unknown addresses are counted alike, or a lock would tell them apart.
func (f *Flow) GuessSubject(addressKey string) string {
	return f.Keys.Digest("guesses", f.realm.Name, addressKey)
}

// codeDigest is keyed, because eight digits could be tried against a plain hash.
func (f *Flow) codeDigest(addressKey, code string) string {
	return f.Keys.Digest("short code", f.realm.Name, addressKey, code)
}

// tryCode checks and counts in one transaction, so that guesses made at once
// get no more tries than guesses made in turn.
func (f *Flow) tryCode(ctx context.Context, key Key) (found store.Token, err error) {
	email, err := visitor.ParseEmail(key.Email)
	if err != nil {
		return found, err
	}
	if !f.realm.Settings.Link.Code {
		return found, ErrWrongCode
	}
	subject, now := f.GuessSubject(email.Key), f.Now()
	err = f.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		streak, err := codeGuesses(ctx, tx, subject, now)
		if err != nil || streak.Wrong >= codeStreak {
			return err
		}
		tries, err := tx.Guesses(ctx, subject, scopeTries, now)
		if err != nil {
			return err
		}
		match, err := tx.TokenByCode(ctx, f.codeDigest(email.Key, mfa.Digits(key.Code)), now)
		switch {
		case err == nil && tries.Wrong < codeTries:
			found = match
			return tx.ForgetGuesses(ctx, subject, scopeStreak)
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return err
		}
		tries.Wrong, tries.ExpiresAt = tries.Wrong+1, now.Add(codeTTL)
		streak.Wrong, streak.ExpiresAt = streak.Wrong+1, now.Add(24*time.Hour)
		return tx.SaveGuesses(ctx, tries, streak)
	})
	if err == nil && found.Hash == "" {
		err = ErrWrongCode
	}
	return found, err
}

// renewCodeTries gives a new code its five tries, unless codes are off.
func (f *Flow) renewCodeTries(ctx context.Context, tx *store.Tx, addressKey string) (allowed bool, err error) {
	subject := f.GuessSubject(addressKey)
	streak, err := codeGuesses(ctx, tx, subject, f.Now())
	if err != nil || streak.Wrong >= codeStreak {
		return false, err
	}
	return true, tx.ForgetGuesses(ctx, subject, scopeTries)
}

// codeGuesses locks a subject's counts and returns its streak.
func codeGuesses(ctx context.Context, tx *store.Tx, subject string, now time.Time) (store.Guesses, error) {
	if err := tx.Lock(ctx, subject); err != nil {
		return store.Guesses{}, err
	}
	return tx.Guesses(ctx, subject, scopeStreak, now)
}
