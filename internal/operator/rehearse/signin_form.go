package rehearse

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"

	"github.com/sparekey/sparekey/account"
)

// formSignIn signs in through the application's own form.
type formSignIn struct {
	loginURL  *url.URL
	account   account.Account
	firstForm *form

	failure  *page    // the answer to a wrong password
	stranger *browser // the browser that got that answer, and so is not signed in
	probe    *probe   // nil until an accepted sign-in has revealed one
}

func (s *formSignIn) describe() string {
	return fmt.Sprintf("a form at %s, with the fields %s and %s", pathOf(s.firstForm.page.url),
		attribute(s.firstForm.nameField(), "name"), attribute(s.firstForm.passwordField(), "name"))
}

func (s *formSignIn) names() []string { return s.firstForm.namesToTry(s.account) }

// submit loads the form anew, since its hidden fields belong to one browser, and sends it.
func (s *formSignIn) submit(ctx context.Context, visitor *browser, name, password string) (*page, error) {
	loginPage, err := visitor.get(ctx, s.loginURL)
	if err != nil {
		return nil, err
	}
	f, err := signInFormOf(loginPage)
	if err != nil {
		return nil, err
	}
	request, err := f.request(ctx, name, password)
	if err != nil {
		return nil, err
	}
	return visitor.send(request)
}

func (s *formSignIn) learnFailure(ctx context.Context, name, wrongPassword string) (string, error) {
	s.stranger = newBrowser(s.loginURL)
	answer, err := s.submit(ctx, s.stranger, name, wrongPassword)
	switch {
	case err != nil:
		return "", err
	case answer.reportsLockOut():
		return "", lockOutError(answer)
	case answer.isServerError():
		return "", fmt.Errorf("the application fails on a wrong password (%s)", answer.describe())
	case answer.offersSignOut() && !answer.showsSignInForm() && !s.firstForm.page.offersSignOut():
		return "", fmt.Errorf("the application seems to let in a wrong password (%s)", answer.location())
	}
	s.failure = answer
	return answer.describe(), nil
}

// signIn goes by the strongest evidence that it has: first a probe, and then how
// the answer compares with the answer to a wrong password.
func (s *formSignIn) signIn(ctx context.Context, name, password string) (attempt, error) {
	visitor := newBrowser(s.loginURL)
	answer, err := s.submit(ctx, visitor, name, password)
	if err != nil {
		return attempt{}, err
	}
	if answer.reportsLockOut() && !answer.offersSignOut() {
		return attempt{}, lockOutError(answer)
	}
	if answer.location() != s.failure.location() && answer.asksForSecondFactor() && !answer.offersSignOut() {
		return attempt{
			accepted:     true,
			detail:       answer.location() + ", which asks for a second factor",
			checkSession: unchangingSession(sessionUnknown, "no session began without the second factor"),
		}, nil
	}
	state, err := s.probeVisitor(ctx, visitor, answer)
	if err != nil {
		return attempt{}, err
	}
	switch {
	case state == sessionAlive && !s.probe.sign.weak:
		return s.accepted(visitor, answer), nil
	case s.resemblesFailure(answer, state):
		return attempt{detail: answer.describe()}, nil
	case s.resemblesSuccess(answer, state):
		return s.accepted(visitor, answer), nil
	}
	return attempt{}, fmt.Errorf("%w: it answered %s, which is not its answer to a wrong password, "+
		"but no page shows a signed-in visitor", errUnclear, answer.describe())
}

// probeVisitor tells whether a browser that has just sent the form is signed in.
// It looks for a probe if it has none, or if the one that it has does not settle
// the matter: a reset may lift a forced change of password, and so change the pages.
func (s *formSignIn) probeVisitor(ctx context.Context, visitor *browser, answer *page) (sessionState, error) {
	if s.probe != nil {
		state, err := s.probe.check(ctx, visitor)
		if err != nil {
			return sessionUnknown, err
		}
		if state == sessionAlive || (state == sessionEnded && answer.location() == s.failure.location()) {
			return state, nil
		}
	}
	found, err := findProbe(ctx, probeAddresses(answer, s.loginURL), signsFor(s.account), visitor, s.stranger)
	if err != nil {
		return sessionUnknown, err
	}
	if found == nil || (found.sign.weak && s.resemblesFailure(answer, sessionUnknown)) {
		return sessionUnknown, nil
	}
	// A weak probe must not stand in for a strong one that this browser has just failed.
	if found.sign.weak && s.probe != nil && !s.probe.sign.weak {
		return sessionUnknown, nil
	}
	s.probe = found
	return sessionAlive, nil
}

func (s *formSignIn) resemblesFailure(answer *page, state sessionState) bool {
	if answer.location() != s.failure.location() || answer.showsSignInForm() != s.failure.showsSignInForm() {
		return false
	}
	return state == sessionEnded || answer.showsSignInForm() || answer.status >= http.StatusBadRequest ||
		answer.text == s.failure.text
}

// An application that says one of these knows the password, and still lets nobody in.
var heldBackWords = regexp.MustCompile(`(?i)confirm|verif|inactive|pending|approv|disabled|suspend|denied|banned`)

// resemblesSuccess is for applications where no page proves a sign-in, such as
// one that redirects to a missing page or to another origin. The form must be
// gone, and the application must treat this browser as it did not treat the
// one with the wrong password.
func (s *formSignIn) resemblesSuccess(answer *page, state sessionState) bool {
	if s.probe != nil && !s.probe.sign.weak {
		return false // a page does prove a sign-in here, and it did not prove this one
	}
	isDeadEnd := answer.redirected && answer.status == http.StatusNotFound
	if answer.showsSignInForm() || (answer.status >= http.StatusBadRequest && !isDeadEnd) {
		return false
	}
	if answer.asksForNewPassword() {
		return true
	}
	// A page for a missing address may list every route, so its text says nothing.
	if heldBackWords.MatchString(answer.location()) || (!isDeadEnd && heldBackWords.MatchString(answer.text)) {
		return false
	}
	gainedCookie := slices.ContainsFunc(answer.cookiesSet, func(name string) bool {
		return !slices.Contains(s.failure.cookiesSet, name)
	})
	return state == sessionAlive || gainedCookie
}

func (s *formSignIn) accepted(visitor *browser, answer *page) attempt {
	result := attempt{accepted: true, detail: answer.location()}
	if answer.asksForNewPassword() {
		result.detail += ", which asks for a new password"
	}
	kept := s.probe
	if kept == nil {
		result.checkSession = unchangingSession(sessionUnknown, "no page was found that shows who is signed in")
		return result
	}
	result.checkSession = func(ctx context.Context) (sessionState, string) {
		state, err := kept.check(ctx, visitor)
		if err != nil {
			return sessionUnknown, err.Error()
		}
		return state, "judged by " + pathOf(kept.address)
	}
	return result
}
