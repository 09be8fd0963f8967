package reset

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	// writeTimeout bounds the work between a claim and its end. The settle job
	// runs well after it, so the two never work on one claim at once.
	writeTimeout = 10 * time.Second
	// SettleAfter is when the settle job looks at a claim.
	SettleAfter = 2 * writeTimeout
	// confirmWindow is how long a write that was given up on may yet take place: a
	// host does not stop working because we stop waiting.
	confirmWindow = 15 * time.Minute
)

// Complete sets the password, and returns the account as it was before.
//
// The accounts may be in another database, so no transaction covers it all.
// Instead the link is claimed, the password written, and the claim settled; a
// job queued with the claim settles it if this process dies on the way.
func (f *Flow) Complete(ctx context.Context, s Submission, client visitor.Client) (account.Account, error) {
	if s.Token == "" && s.Code == "" {
		return account.Account{}, visitor.Invalid(visitor.Problem{Field: visitor.FieldToken, Fault: visitor.FaultRequired})
	}
	if err := f.Attempt(ctx, client); err != nil {
		return account.Account{}, err
	}
	if err := visitor.CheckPasswordText(visitor.FieldPassword, s.Password); err != nil {
		return account.Account{}, err
	}
	link, err := f.open(ctx, s.Key)
	if err == nil {
		err = f.submit(ctx, link, s, client)
	}
	if err != nil && link.request.ID != 0 {
		err = f.afterLosing(ctx, link, s, client, err)
	}
	if err != nil {
		return account.Account{}, f.refuse(ctx, link, client, err)
	}
	return link.account, nil
}

func (f *Flow) submit(ctx context.Context, link *opened, s Submission, client visitor.Client) error {
	code, err := f.linkFactor(ctx, link, s.Factor, client)
	if err != nil {
		return err
	}
	if err := f.Acceptable(ctx, link.account, s.Password, s.Confirmation); err != nil {
		return err
	}
	if err := f.writers.Enter(ctx); err != nil {
		return err
	}
	defer f.writers.Leave()

	// From here on, a client that hangs up changes nothing.
	ctx = context.WithoutCancel(ctx)
	if err := f.claim(ctx, link, code, f.click(link, s)); err != nil {
		return err
	}
	if err := f.write(ctx, link.account, s.Password); err != nil {
		return f.release(ctx, link, err)
	}
	if err := f.settle(ctx, link, audit.OK, client); err != nil {
		f.Log.Error("a password is set but not yet recorded; that follows by itself", "account", link.account.ID, "error", err)
	}
	return nil
}

// claim has one winner among any number of submissions, on any number of nodes.
func (f *Flow) claim(ctx context.Context, link *opened, code store.Code, click string) error {
	return f.WriteAccount(ctx, link.account.ID, func(ctx context.Context, tx *store.Tx) error {
		if err := f.stillAlive(ctx, tx, link); err != nil {
			return err
		}
		r := &link.request
		r.Claim, r.ClaimedAt, r.IdempotencyKey = rand.Text(), f.Now(), click
		if won, err := tx.ClaimRequest(ctx, *r); err != nil {
			return err
		} else if !won {
			return ErrUsed
		}
		tx.Queue(jobs.Job{Task: jobs.Settle, Realm: r.Realm, ID: r.ID, Claim: r.Claim, RunAt: r.ClaimedAt.Add(SettleAfter)})
		if link.totpSecret == "" {
			return nil
		}
		return unlessRight(tx.Spend(ctx, code, r.ClaimedAt))
	})
}

func (f *Flow) write(ctx context.Context, seen account.Account, next string) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	err := f.realm.Source.SetPassword(ctx, seen, next)
	switch {
	case err == nil, errors.Is(err, password.ErrSpaceAtEnds):
		return err
	case errors.Is(err, account.ErrUnsupported):
		return &unsupportedError{strings.ReplaceAll(unsupportedCause(err), next, "…")}
	case !strings.Contains(err.Error(), next):
		return err
	}
	// The source has quoted the password, and its words go on to the log.
	if refusal, ok := errors.AsType[*account.RefusedError](err); ok {
		return &account.RefusedError{Reason: strings.ReplaceAll(refusal.Reason, next, "…"), MaxBytes: refusal.MaxBytes}
	}
	return errors.New(strings.ReplaceAll(err.Error(), next, "…"))
}

// release makes the link usable again after a failed write, and returns what to
// tell the submitter. A write that may yet have taken place cannot be repeated,
// because it changed the stamp; the settle job finds it and tells the owner.
func (f *Flow) release(ctx context.Context, link *opened, failure error) error {
	_, refused := errors.AsType[*account.RefusedError](failure)
	changed := errors.Is(failure, account.ErrChanged) || errors.Is(failure, account.ErrNotFound)
	nothingWritten := refused || changed || errors.Is(failure, ErrUnsupported) || errors.Is(failure, limit.ErrBusy)
	link.request.WriteUnconfirmed = link.request.WriteUnconfirmed || !nothingWritten
	if err := f.unclaim(ctx, link.request); err != nil {
		return fmt.Errorf("releasing the link after %q: %w", failure.Error(), err)
	}
	if changed {
		if acct, err := f.get(ctx, link.account.ID); errors.Is(err, account.ErrNotFound) || (err == nil && !f.unchanged(acct, link.request)) {
			return f.revoke(ctx, link)
		}
	}
	return visitor.Refused(fmt.Errorf("writing the password: %w", failure))
}

// unclaim gives the second-factor code back once it is sure that it set no password.
func (f *Flow) unclaim(ctx context.Context, r store.Request) error {
	return f.WriteAccount(ctx, r.AccountID, func(ctx context.Context, tx *store.Tx) error {
		if released, err := tx.ReleaseRequest(ctx, r); err != nil || !released || r.WriteUnconfirmed {
			return err
		}
		return tx.Unspend(ctx, r.Realm, r.AccountID, spender(r))
	})
}

// settle ends the link and its like, lifts the locks that wrong guesses caused,
// tells the owner, and queues accounts.after_reset.
func (f *Flow) settle(ctx context.Context, link *opened, outcome string, client visitor.Client) error {
	r, acct := link.request, link.account
	acct.Aliases = append([]string{r.Email}, acct.Aliases...) // in case the address has changed since
	language := cmp.Or(client.Language, r.Language)
	return f.WriteAccount(ctx, r.AccountID, func(ctx context.Context, tx *store.Tx) error {
		if used, err := tx.UseRequest(ctx, r, f.Now()); err != nil || !used {
			return err
		}
		for _, subject := range []string{f.GuessSubject(address.Key(r.Email)), f.factorSubject(r.AccountID)} {
			if err := tx.Lock(ctx, subject); err != nil {
				return err
			}
			if err := tx.ForgetGuesses(ctx, subject, ""); err != nil {
				return err
			}
		}
		if err := f.Notify(ctx, tx, acct, compose.Changed, language); err != nil {
			return err
		}
		recovered, err := tx.SpentRecoveryCode(ctx, r.AccountID, spender(r))
		if recovered {
			err = f.Notify(ctx, tx, acct, compose.RecoveryUsed, language)
		}
		if err != nil {
			return err
		}
		if err := f.announce(ctx, tx, hookCompleted, r); err != nil {
			return err
		}
		if err := f.QueueAfterReset(ctx, tx, link.account, r.Email); err != nil {
			return err
		}
		return f.Trail.Add(ctx, tx, f.linkEvent(audit.Complete, outcome, link, client))
	})
}

// settleLate ends a claim that its submission did not. The stamp tells whether
// the password was written.
func (f *Flow) settleLate(ctx context.Context, job jobs.Job) (again time.Duration, err error) {
	r, err := f.DB.Request(ctx, job.ID)
	if err != nil || r.Claim != job.Claim || (r.State != store.StateClaimed && !r.WriteUnconfirmed) {
		return 0, unlessGone(err)
	}
	acct, err := f.get(ctx, r.AccountID)
	gone := errors.Is(err, account.ErrNotFound)
	switch {
	case err != nil && !gone:
		return 0, fmt.Errorf("reading the account: %w", err)
	case !gone && f.stamp(acct) != r.Stamp:
		return 0, f.settle(ctx, &opened{request: r, account: acct}, audit.Recovered, visitor.Client{})
	}
	if r.WriteUnconfirmed = !gone && f.Now().Sub(r.ClaimedAt) < confirmWindow; r.WriteUnconfirmed {
		again = SettleAfter
	}
	return again, f.unclaim(ctx, r)
}
