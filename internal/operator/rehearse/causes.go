package rehearse

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/internal/config"
)

// hashCheck is what the source says of the first password.
type hashCheck int

const (
	hashNotChecked hashCheck = iota
	hashMatches
	hashDiffers
)

const (
	causeLockOut = "The application's own protection against guessing. Wait, or unlock the account, and rehearse again. " +
		"A rehearsal tries to sign in five or six times."
	causePepperOrFormat = "A missing or wrong password.pepper, or a wrong format (accounts.preset or password.hash): " +
		"the first password signs in, yet sparekey cannot match it to the stored hash."
	causeOtherAccounts = "accounts.url leads to other accounts than those that the application uses, such as a copy."
)

// causeOfError explains a sign-in that gave no clear answer.
func causeOfError(err error) string {
	switch {
	case errors.Is(err, context.Canceled):
		return ""
	case errors.Is(err, errLockedOut):
		return causeLockOut
	case errors.Is(err, errNoForm):
		return "login_url is not the sign-in page itself, or the page needs JavaScript. Correct login_url, " +
			"or run rehearse on a terminal, where it asks you to try each sign-in by hand."
	case errors.Is(err, errUnclear):
		return "The account may be held back (unconfirmed, or waiting for approval), or the application may have failed. " +
			"Sign in by hand to see, and read the application's log."
	}
	return "The application is not running, or login_url does not lead to its sign-in page from this machine."
}

// causeOfFirstRefusal explains why the password that the operator gave does not sign in.
func causeOfFirstRefusal(stored hashCheck) string {
	switch stored {
	case hashMatches:
		return "The password matches the stored one, so accounts.url may lead to a copy of the database. " +
			"Or the account cannot sign in on this page: it may be locked, unconfirmed or without the right, " +
			"sign in by another name (accounts.username_column), or meet a CAPTCHA."
	case hashDiffers:
		return "A mistyped password, since it does not match the stored one either."
	}
	return "A mistyped password, or an account that cannot sign in on this page."
}

// explainFailedChange gives the verdict and its cause for a change of password that did
// not have its effect: the old password still works, or the new one does not.
func explainFailedChange(stored hashCheck, oldAccepted, newAccepted bool) (verdict, cause string) {
	switch {
	case oldAccepted && newAccepted:
		return "The application takes the new password, but also still the old one.",
			"A cache of sign-ins, which accounts.after_reset can clear, or a second place that holds the password."
	case oldAccepted && stored == hashDiffers:
		return "The application did not notice the change: it takes the old password and refuses the new one.",
			"accounts.url leads to a copy of the database that is out of date, or accounts.hash_column is not " +
				"the column that the application reads."
	case oldAccepted:
		return "The application did not notice the change: it takes the old password and refuses the new one.",
			"accounts.url leads to a copy of the database or file, not to the one that the application reads. " +
				"Or the application keeps a cache of users, which accounts.after_reset must clear."
	}
	verdict = "After the change neither password works, so a real reset would lock its owner out."
	if stored == hashDiffers {
		return verdict, causePepperOrFormat
	}
	return verdict, "Sparekey writes a format that the application does not read: check accounts.preset, password.hash, " +
		"password.hash_prefix and password.pepper. Or a step of the reset leaves the account unable to sign in."
}

// howToEndSessions is the fix for a session that outlives a reset.
func howToEndSessions(kind config.SourceKind) string {
	const signedCookies = " A session kept only in a signed cookie or token ends when it expires, " +
		"or when the application's secret key changes"
	if kind == config.Database {
		return "delete it with a statement in accounts.end_sessions, or, if it is not in the database, " +
			"with a command in accounts.after_reset; `sparekey doctor` lists what the preset cannot end." + signedCookies
	}
	return "end it with a command in accounts.after_reset." + signedCookies
}
