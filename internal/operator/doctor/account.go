// Package doctor holds checks of `sparekey doctor` that belong to no one part of
// the set-up. None of them changes anything.
package doctor

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

const accountCheck = "account"

func failed(detail, fix string) check.Finding {
	return check.Finding{Name: accountCheck, Status: check.Fail, Detail: detail, Fix: fix}
}

// CheckAccount checks a password that the operator knows against what the source
// has stored for that account. A match proves the hash format and the pepper.
func CheckAccount(
	ctx context.Context, source account.Source, settings config.Realm, name, password string,
) check.Finding {
	acct, err := accounts.FindOne(ctx, source, name)
	if mismatch, ok := errors.AsType[*accounts.MatchError](err); ok {
		return failed(mismatch.Error(), mismatch.Hint())
	}
	if err != nil {
		return failed("cannot look up the account: "+err.Error(), "correct the failures above, and try again")
	}
	if problem, found := Ineligible(acct); found {
		return problem
	}
	checker, ok := source.(account.PasswordChecker)
	if !ok {
		return failed("this kind of source cannot check a password",
			"prove the set-up with `sparekey rehearse NAME`, which signs in to the application")
	}
	matches, err := checker.CheckPassword(ctx, acct.ID, password)
	if err != nil {
		return failed("cannot check the password of "+accounts.Describe(acct)+": "+err.Error(),
			"check accounts.preset and password.hash, or try another account")
	}
	if settings.Accounts.Kind() == config.Directory {
		return bindFinding(acct, matches)
	}
	if !matches {
		return failed("the password does not match the stored hash of "+accounts.Describe(acct), mismatchFix(settings))
	}
	return check.Finding{
		Name: accountCheck, Status: check.OK, Detail: "the password matches the stored hash of " + accounts.Describe(acct),
	}
}

func bindFinding(acct account.Account, accepted bool) check.Finding {
	bind := "made one bind as " + accounts.Describe(acct)
	if !accepted {
		return failed(bind+", and the directory refused the password; that counts towards its lock-out",
			"type the password again, and check that it has not expired and that accounts.url is the application's directory")
	}
	return check.Finding{Name: accountCheck, Status: check.OK, Detail: bind + ", and the directory took the password"}
}

func mismatchFix(settings config.Realm) string {
	if settings.Accounts.Kind() == config.BuiltIn {
		return "the password is mistyped, or password.pepper has changed since it was set"
	}
	pepper := "a missing pepper (if the application adds a secret to passwords, copy it to password.pepper)"
	if settings.Password.Pepper != "" {
		pepper = "a wrong pepper (password.pepper must be exactly the application's, or unset if it has none)"
	}
	return "the likely causes are " + pepper + ", a wrong format (accounts.preset or password.hash), " +
		"an old copy of the database or file in accounts.url, or a mistyped password; " +
		"`sparekey rehearse NAME` tells them apart"
}

// Ineligible returns a failed check if no password can be proven with this account.
func Ineligible(acct account.Account) (problem check.Finding, found bool) {
	name := accounts.Describe(acct)
	switch {
	case acct.Disabled:
		return failed(name+" is disabled, so it gets no link",
			"use an active account; if this one is active, check accounts.active and the preset's conditions"), true
	case acct.SSOOnly:
		return failed(name+" signs in through SSO, so sparekey never sets its password",
			"use an account that has a password of its own"), true
	case acct.Unsupported != "":
		return failed(name+" is unsupported, so it gets no link: "+acct.Unsupported,
			"if other accounts are like this one, check accounts.preset, password.hash and password.pepper"), true
	case acct.NoPassword:
		return failed(name+" has no password yet", "give it one in the application, or use another account"), true
	}
	return check.Finding{}, false
}

// UnprovenFormat warns where sparekey itself hashes passwords for another
// application. A bcrypt or Argon2 string looks the same whether or not a pepper
// went into it, so only a known password proves the format.
func UnprovenFormat(kind config.SourceKind) []check.Finding {
	if kind != config.Database && kind != config.File {
		return nil
	}
	return []check.Finding{{
		Name:   "password format",
		Status: check.Warn,
		Detail: "unproven: stored hashes do not show whether the application adds a pepper or another step",
		Fix: "with a test account whose password you know, " +
			"run `sparekey doctor --account NAME`, then `sparekey rehearse NAME`",
	}}
}
