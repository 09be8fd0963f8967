// Package rehearse proves a set-up against the running application. It signs in
// to a test account as a browser would, changes the password as a reset does,
// sees which password the application then takes, and puts the first one back.
//
// This finds what reading the database cannot: a missing pepper, a copy of the
// database, or a cache of users. docs/rehearse.md is the manual.
package rehearse

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/operator/doctor"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// sourceTimeout bounds each call to the account source.
const sourceTimeout = time.Minute

// Rehearsal is one run, from the first sign-in to the restored password.
type Rehearsal struct {
	options       Options
	report        Report
	wrongPassword string
	newPassword   string

	method signInMethod
	name   string // the address or user name that signs in
	stored hashCheck
	// proven is set once the application has taken the new password and refused the old one.
	proven  bool
	session sessionState // of the first sign-in, after the change
}

// New prepares a rehearsal, and neither sends nor writes anything.
func New(options Options) *Rehearsal {
	loginURL := *options.LoginURL
	loginURL.User = nil
	return &Rehearsal{
		options:       options,
		wrongPassword: randomPassword(),
		newPassword:   randomPassword(),
		report: Report{
			Version:   options.Version,
			Time:      time.Now().UTC().Truncate(time.Second),
			Realm:     options.RealmName,
			Source:    describeSource(options.Settings.Accounts),
			Preset:    cmp.Or(options.Settings.Accounts.PresetPath, options.Settings.Accounts.Preset),
			Hash:      options.Settings.Password.Hash,
			LoginURL:  loginURL.String(),
			Account:   accounts.Describe(options.Account),
			AccountID: options.Account.ID,
		},
	}
}

// randomPassword has every kind of character that a directory's policy may ask for.
func randomPassword() string { return rand.Text() + "-aZ7" }

// Report returns the report so far. Before [Rehearsal.Run] it has only its head.
func (r *Rehearsal) Report() Report { return r.report }

// Plan tells the operator what [Rehearsal.Run] will do to the account.
func (r *Rehearsal) Plan() []string {
	plan := []string{
		fmt.Sprintf("This signs in as %s, and changes that account's password to a random one.", r.report.Account),
		"As in a real reset, the account's sessions and tokens end for good. No mail is sent.",
	}
	if r.canRestore() {
		return append(plan, "The first password is put back at the end, also after Ctrl-C.")
	}
	return append(plan, "The first password cannot be put back in this kind of source. "+
		"The random one stays in force, and is printed at the end.")
}

func (r *Rehearsal) canRestore() bool {
	_, ok := r.options.Source.(accounts.PasswordSaver)
	return ok
}

// Run carries out the rehearsal. If ctx ends, it still puts the first password back
// before it returns. Every failure is in the report.
func (r *Rehearsal) Run(ctx context.Context) Report {
	if first, ok := r.signInFirst(ctx); ok {
		r.changeAndRestore(ctx, first)
	} else {
		r.report.Verdict += " Nothing was written."
	}
	return r.report
}

// signInFirst does all that comes before the write, and reports whether to go on.
func (r *Rehearsal) signInFirst(ctx context.Context) (first attempt, ok bool) {
	if problem, found := doctor.Ineligible(r.options.Account); found {
		r.step("account", check.Fail, problem.Detail, problem.Fix)
		r.fail("Sparekey would not reset this account.", "")
		return attempt{}, false
	}
	if !r.checkStoredHash(ctx) || !r.openSignInPage(ctx) {
		return attempt{}, false
	}
	names := r.method.names()
	if len(names) == 0 {
		r.step("first password", check.Fail, "the account has neither an address nor a user name", "")
		r.fail("There is no name to sign in with.", "accounts.username_column or accounts.email_column is not set.")
		return attempt{}, false
	}

	// The wrong password comes first, so that the sign-in after it clears the
	// application's count of failed attempts.
	refusal, err := r.method.learnFailure(ctx, names[0], r.wrongPassword)
	if err != nil {
		r.failStep("wrong password", err)
		return attempt{}, false
	}
	if refusal != "" {
		r.step("wrong password", check.OK, "refused ("+refusal+")", "")
	}

	for _, name := range names {
		if first, err = r.method.signIn(ctx, name, r.options.Password); err != nil {
			r.failStep("first password", err)
			return attempt{}, false
		}
		if first.accepted {
			r.name = name
			r.step("first password", check.OK, fmt.Sprintf("accepted for %s (%s)", name, first.detail), "")
			return first, true
		}
	}
	tried := strings.Join(names, " and for ")
	r.step("first password", check.Fail, fmt.Sprintf("refused for %s (%s)", tried, first.detail), "")
	r.fail("The password that you gave does not sign in.", causeOfFirstRefusal(r.stored))
	return attempt{}, false
}

// checkStoredHash reports whether to go on. A mismatch alone does not stop the
// rehearsal: the sign-ins that follow tell its causes apart.
func (r *Rehearsal) checkStoredHash(ctx context.Context) bool {
	const step = "stored hash"
	checker, ok := r.options.Source.(account.PasswordChecker)
	if !ok {
		return true
	}
	bounded, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	matches, err := checker.CheckPassword(bounded, r.options.Account.ID, r.options.Password)
	switch {
	case ctx.Err() != nil:
		r.failStep(step, ctx.Err())
		return false
	case err != nil:
		r.step(step, check.Warn, "not compared: "+err.Error(), "")
	case matches:
		r.stored = hashMatches
		r.step(step, check.OK, "matches the password that you gave", "")
	default:
		r.stored = hashDiffers
		r.step(step, check.Warn, "does not match the password that you gave", "")
	}
	return true
}

func (r *Rehearsal) openSignInPage(ctx context.Context) bool {
	const step = "sign-in page"
	method, err := chooseMethod(ctx, r.options.LoginURL, r.options.Account)
	switch {
	case err == nil:
		r.method = method
		r.step(step, check.OK, method.describe(), "")
	case errors.Is(err, errNoForm) && r.options.Ask != nil:
		r.method = &signInByHand{
			ask: r.options.Ask, loginURL: r.options.LoginURL, account: r.options.Account, firstPassword: r.options.Password,
		}
		r.step(step, check.Note, err.Error()+"; "+r.method.describe(), "")
	default:
		r.failStep(step, err)
		return false
	}
	return true
}

// step adds a line to the report.
func (r *Rehearsal) step(name string, status check.Status, detail, fix string) {
	finding := check.Finding{Name: name, Status: status, Detail: r.withoutPasswords(detail), Fix: fix}
	r.report.Steps = append(r.report.Steps, finding)
	if r.options.OnStep != nil {
		r.options.OnStep(finding)
	}
}

// withoutPasswords guards against an application or a source that quotes a password in its message.
func (r *Rehearsal) withoutPasswords(text string) string {
	for _, password := range []string{r.newPassword, r.wrongPassword, r.options.Password} {
		text = strings.ReplaceAll(text, password, "***")
	}
	return text
}

// fail records a failure. The first one gives the verdict.
func (r *Rehearsal) fail(verdict, cause string) {
	if r.report.Verdict == "" {
		r.report.Verdict, r.report.Cause = verdict, cause
	}
}

// failStep records a step that gave no answer either way.
func (r *Rehearsal) failStep(name string, err error) {
	if errors.Is(err, context.Canceled) {
		r.step(name, check.Fail, "interrupted", "")
		r.fail("The rehearsal was interrupted, so it proves nothing.", "")
		return
	}
	r.step(name, check.Fail, err.Error(), "")
	r.fail("The rehearsal could not be finished, so it proves nothing.", causeOfError(err))
}
