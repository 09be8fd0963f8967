package rehearse

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

// signInMethod is a way to sign in to the application: its form, HTTP Basic, or
// an operator who does it by hand.
type signInMethod interface {
	// describe says how this method signs in.
	describe() string
	// names returns what the account might sign in with, the likeliest first.
	names() []string
	// learnFailure tries a wrong password, and returns how the application
	// answered. It comes before any signIn.
	learnFailure(ctx context.Context, name, wrongPassword string) (string, error)
	// signIn tries a password in a new browser. If it cannot tell whether the
	// application took the password, it returns an error.
	signIn(ctx context.Context, name, password string) (attempt, error)
}

// attempt is the clear result of one sign-in.
type attempt struct {
	accepted bool
	detail   string // what the application answered
	// checkSession tells whether the session of an accepted sign-in is still
	// alive, and how that shows. It is nil for a refused one.
	checkSession func(context.Context) (sessionState, string)
}

type sessionState int

const (
	sessionUnknown sessionState = iota
	sessionAlive
	sessionEnded
	sessionNone // the application keeps no sessions
)

// unchangingSession is a checkSession for when there is nothing to look at.
func unchangingSession(state sessionState, detail string) func(context.Context) (sessionState, string) {
	return func(context.Context) (sessionState, string) { return state, detail }
}

var (
	errNoForm    = errors.New("no plain sign-in form")
	errLockedOut = errors.New("the application has locked the account or limits attempts")
	errUnclear   = errors.New("cannot tell whether the application took the password")
)

// chooseMethod opens the sign-in page to see what it asks for. It sends no password.
func chooseMethod(ctx context.Context, loginURL *url.URL, acct account.Account) (signInMethod, error) {
	loginPage, err := newBrowser(loginURL).get(ctx, loginURL)
	if err != nil {
		return nil, err
	}
	if loginPage.asksForBasicAuth() {
		return &basicSignIn{address: loginPage.url, account: acct}, nil
	}
	f, err := signInFormOf(loginPage)
	if err != nil {
		return nil, err
	}
	return &formSignIn{loginURL: loginURL, account: acct, firstForm: f}, nil
}

// signInFormOf returns the form of the sign-in page, or why there is none to use.
func signInFormOf(loginPage *page) (*form, error) {
	if loginPage.status == http.StatusTooManyRequests {
		return nil, lockOutError(loginPage)
	}
	if loginPage.elsewhere != nil {
		return nil, fmt.Errorf("%w: login_url answers with %s, which is another origin", errNoForm, loginPage.location())
	}
	f := loginPage.signInForm()
	if f == nil && loginPage.status >= http.StatusBadRequest {
		return nil, fmt.Errorf("login_url answers %s", loginPage.location())
	}
	if f == nil {
		return nil, fmt.Errorf("%w: %s has none that takes a name and a password without a script",
			errNoForm, pathOf(loginPage.url))
	}
	target, err := f.target()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoForm, err)
	}
	if config.WebOrigin(target) != config.WebOrigin(loginPage.url) {
		return nil, fmt.Errorf("%w: the form is sent to %s, which is another origin", errNoForm, config.WebOrigin(target))
	}
	return f, nil
}

func lockOutError(answer *page) error {
	if wait := answer.header.Get("Retry-After"); wait != "" {
		return fmt.Errorf("%w (%s, Retry-After: %s)", errLockedOut, answer.describe(), wait)
	}
	return fmt.Errorf("%w (%s)", errLockedOut, answer.describe())
}
