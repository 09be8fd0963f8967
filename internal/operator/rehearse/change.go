package rehearse

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

const (
	restoreTries = 3
	restorePause = 500 * time.Millisecond
)

// savedAccount is the account just before the write.
type savedAccount struct {
	account account.Account
	restore func(context.Context) error // nil if the source cannot put a password back
}

// changeAndRestore is the part of a rehearsal that writes. It ends with the verdict.
func (r *Rehearsal) changeAndRestore(ctx context.Context, first attempt) {
	if r.stored == hashDiffers && !r.canRestore() {
		r.fail("The password signs in, but the account source does not know it. Nothing was written.", causeOtherAccounts)
		return
	}
	saved, err := r.save(ctx)
	if ctx.Err() != nil {
		r.failStep("change", ctx.Err())
		r.report.Verdict += " Nothing was written."
		return
	}
	if err != nil {
		r.step("change", check.Fail, "cannot read the account: "+err.Error(), "")
		r.fail("The rehearsal stopped before the change. Nothing was written.", "")
		return
	}
	err = r.write(ctx, saved.account)
	if wroteNothing(err) {
		r.step("change", check.Fail, err.Error(), "")
		r.fail("Sparekey could not set the password. Nothing was written.", "")
		return
	}
	// From here on the password may have changed, even if the write reported an error.
	defer r.finish(ctx, saved)
	if err != nil {
		r.step("change", check.Fail, err.Error(), "run `sparekey doctor`, which checks the right to write")
		r.fail("The write failed, and it is not known whether it took effect.", "")
		return
	}
	r.step("change", check.OK, "set a random password, by the same write as a reset", "")
	r.runAfterReset(ctx, saved.account)
	r.tryBothPasswords(ctx, first)
}

// save reads the account again, since many applications renew a hash at sign-in.
func (r *Rehearsal) save(ctx context.Context) (savedAccount, error) {
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	acct, err := r.options.Source.Get(ctx, r.options.Account.ID)
	if err != nil {
		return savedAccount{}, err
	}
	saved := savedAccount{account: acct}
	if saver, ok := r.options.Source.(accounts.PasswordSaver); ok {
		if saved.restore, err = saver.SavePassword(ctx, acct.ID); err != nil {
			return savedAccount{}, err
		}
	}
	return saved, nil
}

// write cannot be interrupted: a write that was given up on might land after the restore.
func (r *Rehearsal) write(ctx context.Context, acct account.Account) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sourceTimeout)
	defer cancel()
	return r.options.Source.SetPassword(ctx, acct, r.newPassword)
}

func wroteNothing(err error) bool {
	_, refused := errors.AsType[*account.RefusedError](err)
	return refused || errors.Is(err, account.ErrChanged) || errors.Is(err, account.ErrUnsupported)
}

func (r *Rehearsal) runAfterReset(ctx context.Context, acct account.Account) {
	const step = "after_reset"
	if r.options.AfterReset == nil {
		return
	}
	err := r.options.AfterReset(ctx, acct)
	switch {
	case err == nil:
		r.step(step, check.OK, "the command ran", "")
	case ctx.Err() != nil:
		r.failStep(step, ctx.Err())
	default:
		r.step(step, check.Fail, err.Error(), "")
		r.fail("The command of accounts.after_reset failed.", "")
	}
}

// tryBothPasswords sees what the change did. The order matters. The session comes
// first, because some applications end it at the next sign-in. The old password
// comes before the new one, because only a later success shows that its refusal
// was not a lock-out.
func (r *Rehearsal) tryBothPasswords(ctx context.Context, first attempt) {
	session, sessionDetail := first.checkSession(ctx)

	withOld, err := r.method.signIn(ctx, r.name, r.options.Password)
	if err != nil {
		r.failStep("old password", err)
		return
	}
	if withOld.accepted {
		r.step("old password", check.Fail, "still accepted ("+withOld.detail+")", "")
	} else {
		r.step("old password", check.OK, "refused ("+withOld.detail+")", "")
	}

	withNew, err := r.method.signIn(ctx, r.name, r.newPassword)
	if err != nil {
		r.failStep("new password", err)
		return
	}
	if withNew.accepted {
		r.step("new password", check.OK, "accepted ("+withNew.detail+")", "")
	} else {
		r.step("new password", check.Fail, "refused ("+withNew.detail+")", "")
	}

	if withOld.accepted || !withNew.accepted {
		r.fail(explainFailedChange(r.stored, withOld.accepted, withNew.accepted))
		return
	}
	r.reportSession(session, sessionDetail)
	r.proven, r.session = true, session
}

func (r *Rehearsal) reportSession(state sessionState, detail string) {
	const step = "old session"
	switch state {
	case sessionEnded:
		r.step(step, check.OK, "ended ("+detail+")", "")
	case sessionNone:
		r.step(step, check.OK, "none: "+detail, "")
	case sessionAlive:
		r.step(step, check.Warn, "still signed in ("+detail+")", howToEndSessions(r.options.Settings.Accounts.Kind()))
	case sessionUnknown:
		r.step(step, check.Warn, "cannot tell whether it ended ("+detail+")",
			"stay signed in to the test account in a browser, rehearse again, and reload the page")
	}
}

// finish puts the first password back, whatever happened before, and completes the verdict.
func (r *Rehearsal) finish(ctx context.Context, saved savedAccount) {
	var outcome string
	if saved.restore == nil {
		r.report.PasswordInForce = r.newPassword
		r.step("restore", check.Note, "this kind of source cannot put the first password back", "")
		outcome = "The first password was not put back."
	} else {
		outcome = r.restore(ctx, saved)
	}
	if r.proven && r.report.Verdict == "" {
		r.report.Passed = true
		r.report.Verdict = "The application took the new password and refused the old one."
		switch r.session {
		case sessionAlive:
			r.report.Verdict += " But a session outlives a reset."
		case sessionUnknown:
			r.report.Verdict += " Whether a reset ends sessions is not known."
		}
	}
	r.report.Verdict = strings.TrimSpace(r.report.Verdict + " " + outcome)
}

// restore returns a sentence on which password the account has now.
func (r *Rehearsal) restore(ctx context.Context, saved savedAccount) string {
	const lastStep = "first password"
	uninterrupted := context.WithoutCancel(ctx)
	if err := retry(uninterrupted, saved.restore); err != nil {
		r.report.PasswordInForce = r.newPassword
		r.step("restore", check.Fail, err.Error(),
			"set the account's password again, in the application or with `sparekey link`")
		r.fail("The rehearsal could not clean up.", "")
		return "The first password was NOT put back."
	}
	r.step("restore", check.OK, "put the first hash back, byte for byte", "")
	r.runAfterReset(uninterrupted, saved.account)

	signInContext := uninterrupted
	if _, asksOperator := r.method.(*signInByHand); asksOperator {
		signInContext = ctx // an operator who pressed Ctrl-C wants no more questions
	}
	again, err := r.method.signIn(signInContext, r.name, r.options.Password)
	if err != nil {
		r.failStep(lastStep, err)
		return "The first hash is back, but no sign-in confirmed it."
	}
	if !again.accepted {
		r.step(lastStep, check.Fail, "refused ("+again.detail+")", "")
		r.fail("The rehearsal could not clean up.", "")
		r.report.Cause = "The application has locked the account after the failed sign-ins, or keeps a cache of users " +
			"that accounts.after_reset must clear, or a step of the reset leaves the account unable to sign in."
		return "The first hash is back, but the application refuses the first password."
	}
	r.step(lastStep, check.OK, "accepted again ("+again.detail+")", "")
	return "The first password is back."
}

// retry repeats a write, so that a dropped connection or a locked table does not make it fail.
func retry(ctx context.Context, write func(context.Context) error) error {
	var err error
	for try := range restoreTries {
		if try > 0 {
			time.Sleep(restorePause)
		}
		bounded, cancel := context.WithTimeout(ctx, sourceTimeout)
		err = write(bounded)
		cancel()
		if err == nil {
			return nil
		}
	}
	return err
}
