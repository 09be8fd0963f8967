package doctor

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/app/standalone"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/operator/hint"
)

const (
	accountCheck    = "account"
	fixEarlierFirst = "correct the failures above, and try again"
)

func accountFailed(detail, fix string) check.Finding { return failed(accountCheck, detail, fix) }

// checkHashFormat checks the password of Options.Account in the realm that it
// belongs to. For any other realm, it warns that nothing has proven the format.
func (c *checker) checkHashFormat(ctx context.Context, realmName string) []check.Finding {
	realm, _ := c.settings.RealmNamed(realmName)
	if c.options.Account == "" || c.options.Realm != realmName {
		return unprovenFormat(realm.Accounts.Kind())
	}
	if host, hasHost := c.sources[realmName]; hasHost {
		return only(checkAccount(ctx, host, realm, c.options.Account, c.options.Password))
	}
	options := app.Options{Settings: c.settings, Logger: c.options.Log}
	builtIn, closeSource, err := standalone.OpenAccounts(ctx, options, realmName)
	if errors.Is(err, standalone.ErrNoAccounts) {
		return only(accountFailed(hint.Split(err)))
	}
	if err != nil {
		return only(accountFailed(err.Error(), fixEarlierFirst))
	}
	defer closeSource()
	return only(checkAccount(ctx, builtIn, realm, c.options.Account, c.options.Password))
}

// checkAccount checks a password that the operator knows against what the source
// has stored for that account. A match proves the hash format and the pepper.
func checkAccount(
	ctx context.Context, source account.Source, settings config.Realm, name, password string,
) check.Finding {
	acct, err := accounts.FindOne(ctx, source, name)
	if mismatch, ok := errors.AsType[*accounts.MatchError](err); ok {
		return accountFailed(mismatch.Error(), mismatch.Hint())
	}
	if err != nil {
		return accountFailed("cannot look up the account: "+err.Error(), fixEarlierFirst)
	}
	if problem, found := Ineligible(acct); found {
		return problem
	}
	checker, ok := source.(account.PasswordChecker)
	if !ok {
		return accountFailed("this kind of source cannot check a password",
			"prove the set-up with `sparekey rehearse NAME`, which signs in to the application")
	}
	matches, err := checker.CheckPassword(ctx, acct.ID, password)
	if err != nil {
		return accountFailed("cannot check the password of "+accounts.Describe(acct)+": "+err.Error(),
			"check accounts.preset and password.hash, or try another account")
	}
	if settings.Accounts.Kind() == config.Directory {
		return bindFinding(acct, matches)
	}
	if !matches {
		return accountFailed("the password does not match the stored hash of "+accounts.Describe(acct), mismatchFix(settings))
	}
	return passed(accountCheck, "the password matches the stored hash of "+accounts.Describe(acct))
}

func bindFinding(acct account.Account, accepted bool) check.Finding {
	bind := "made one bind as " + accounts.Describe(acct)
	if !accepted {
		return accountFailed(bind+", and the directory refused the password; that counts towards its lock-out",
			"type the password again, and check that it has not expired and that accounts.url is the application's directory")
	}
	return passed(accountCheck, bind+", and the directory took the password")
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
		return accountFailed(name+" is disabled, so it gets no link",
			"use an active account; if this one is active, check accounts.active and the preset's conditions"), true
	case acct.SSOOnly:
		return accountFailed(name+" signs in through SSO, so sparekey never sets its password",
			"use an account that has a password of its own"), true
	case acct.Unsupported != "":
		return accountFailed(name+" is unsupported, so it gets no link: "+acct.Unsupported,
			"if other accounts are like this one, check accounts.preset, password.hash and password.pepper"), true
	case acct.NoPassword:
		return accountFailed(name+" has no password yet", "give it one in the application, or use another account"), true
	}
	return check.Finding{}, false
}

// unprovenFormat warns where sparekey itself hashes passwords for another
// application. A bcrypt or Argon2 string looks the same whether or not a pepper
// went into it, so only a known password proves the format.
func unprovenFormat(kind config.SourceKind) []check.Finding {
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
