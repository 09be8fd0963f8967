package rehearse

import (
	"cmp"
	"context"
	"fmt"
	"net/url"

	"github.com/sparekey/sparekey/account"
)

// signInByHand has the operator try each sign-in in their own browser.
type signInByHand struct {
	ask           func(ctx context.Context, question string) (bool, error)
	loginURL      *url.URL
	account       account.Account
	firstPassword string // the operator knows it, so it is never shown
}

const byHand = "as the operator reports"

func (s *signInByHand) describe() string { return "the operator tries each sign-in by hand" }

func (s *signInByHand) names() []string { return distinct(cmp.Or(s.account.Username, s.account.Email)) }

// learnFailure has nothing to do, since a person knows a refusal when they see one.
func (s *signInByHand) learnFailure(context.Context, string, string) (string, error) { return "", nil }

func (s *signInByHand) signIn(ctx context.Context, name, password string) (attempt, error) {
	shown := "the password " + password
	if password == s.firstPassword {
		shown = "the password that you gave"
	}
	// The password is followed by a space, so that no full stop is copied with it.
	const question = "Open %s in a browser that is not signed in, and use %s to sign in as %s. Did it let you in?"
	accepted, err := s.ask(ctx, fmt.Sprintf(question, s.loginURL.Redacted(), shown, name))
	if err != nil {
		return attempt{}, err
	}
	return attempt{accepted: accepted, detail: byHand, checkSession: s.checkSession}, nil
}

func (s *signInByHand) checkSession(ctx context.Context) (sessionState, string) {
	alive, err := s.ask(ctx, "The password is now changed. Reload the page where you signed in. Are you still signed in?")
	if err != nil {
		return sessionUnknown, err.Error()
	}
	if alive {
		return sessionAlive, byHand
	}
	return sessionEnded, byHand
}
