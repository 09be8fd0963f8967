package rehearse

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func TestNamesAMissingPepper(t *testing.T) {
	app := newApplication()
	app.pepper, app.users.hash = "pepper", "pepper"+firstPassword
	wantReport(t, app.rehearse(t), false,
		"neither password works", "missing or wrong password.pepper", "first password is back")
	wantHash(t, app.users, "pepper"+firstPassword)
}

func TestNamesACopyOfTheDatabase(t *testing.T) {
	copied := newUserTable()
	report := New(optionsFor(t, newApplication(), copied)).Run(t.Context())
	wantReport(t, report, false, "FAIL old password still accepted", "copy of the database", "cache of users")
	wantHash(t, copied, firstPassword)
}

func TestFailsIfTheOldPasswordAlsoWorks(t *testing.T) {
	app := newApplication()
	refuse := app.onFailure
	app.onFailure = func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("secret") != firstPassword {
			refuse(w, r)
			return
		}
		app.users.sessions["cached"] = true
		http.SetCookie(w, &http.Cookie{Name: "session", Value: "cached"})
		app.onSuccess(w, r)
	}
	wantReport(t, app.rehearse(t), false, "also still the old one")
}

func TestAfterResetFollowsBothWrites(t *testing.T) {
	app, behindCache := newApplication(), newUserTable()
	options := optionsFor(t, app, behindCache)
	options.AfterReset = func(ctx context.Context, acct account.Account) error {
		return app.users.SetPassword(ctx, acct, behindCache.storedHash())
	}
	wantReport(t, New(options).Run(t.Context()), true)

	options = optionsFor(t, app, app.users)
	options.AfterReset = func(context.Context, account.Account) error { return errors.New("no such cache") }
	wantReport(t, New(options).Run(t.Context()), false, "FAIL after_reset no such cache", "first password is back")
}

func TestRestoresWhenInterrupted(t *testing.T) {
	for _, lastStep := range []string{"stored hash", "wrong password", "first password", "change", "old password"} {
		app := newApplication()
		ctx, interrupt := context.WithCancel(t.Context())
		options := optionsFor(t, app, app.users)
		options.OnStep = func(step check.Finding) {
			if step.Name == lastStep {
				interrupt()
			}
		}
		wantReport(t, New(options).Run(ctx), false, "interrupted")
		wantHash(t, app.users, firstPassword)
		interrupt()
	}
}

func TestRestoresAfterUnconfirmedWrite(t *testing.T) {
	app := newApplication()
	app.users.writeErr = errors.New("connection lost")
	wantReport(t, app.rehearse(t), false, "connection lost", "first password is back")
	wantHash(t, app.users, firstPassword)
}

func TestFailedRestorePrintsThePassword(t *testing.T) {
	t.Parallel()
	app := newApplication()
	app.users.restoreErr = errors.New("table is locked")
	report := app.rehearse(t)
	wantReport(t, report, false, "NOT put back", app.users.storedHash())
	wantHash(t, app.users, report.PasswordInForce)
}

func TestSourceThatCannotRestore(t *testing.T) {
	app := newApplication()
	rehearsal := New(optionsFor(t, app, struct{ account.Source }{app.users}))
	if plan := strings.Join(rehearsal.Plan(), " "); !strings.Contains(plan, "cannot be put back") {
		t.Errorf("got the plan %q, want a warning that the password cannot be put back", plan)
	}
	report := rehearsal.Run(t.Context())
	wantReport(t, report, true, "left in force", app.users.storedHash())
	wantHash(t, app.users, report.PasswordInForce)
}

func TestRefusesAnUnsupportedAccount(t *testing.T) {
	app := newApplication()
	options := optionsFor(t, app, app.users)
	options.Account.Unsupported = "an unknown hash"
	wantReport(t, New(options).Run(t.Context()), false, "an unknown hash", "Nothing was written")
}

func TestByHand(t *testing.T) {
	app := newApplication()
	app.loginPage = `<div id="app"></div>`
	options := optionsFor(t, app, app.users)
	// This operator truly tries the password that each question names.
	options.Ask = func(_ context.Context, question string) (bool, error) {
		question = strings.Replace(question, "the password that you gave", firstPassword, 1)
		return strings.Contains(question, app.users.storedHash()), nil
	}
	wantReport(t, New(options).Run(t.Context()), true, "by hand", "old session ended (as the operator reports)")
	wantHash(t, app.users, firstPassword)
}
