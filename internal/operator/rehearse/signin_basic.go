package rehearse

import (
	"context"
	"fmt"
	"net/http"
	"net/url"

	"github.com/sparekey/sparekey/account"
)

// basicSignIn signs in by HTTP Basic authentication, as a web server with an
// htpasswd file asks for.
type basicSignIn struct {
	address *url.URL
	account account.Account
}

func (s *basicSignIn) describe() string { return "HTTP Basic authentication at " + pathOf(s.address) }

func (s *basicSignIn) names() []string { return distinct(s.account.Username, s.account.Email) }

func (s *basicSignIn) learnFailure(ctx context.Context, name, wrongPassword string) (string, error) {
	result, err := s.signIn(ctx, name, wrongPassword)
	if err != nil {
		return "", err
	}
	if result.accepted {
		return "", fmt.Errorf("%w: even a wrong password gets %s, and not 401", errUnclear, result.detail)
	}
	return result.detail, nil
}

func (s *basicSignIn) signIn(ctx context.Context, name, password string) (attempt, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.address.String(), nil)
	if err != nil {
		return attempt{}, err
	}
	request.SetBasicAuth(name, password)
	answer, err := newBrowser(s.address).send(request)
	switch {
	case err != nil:
		return attempt{}, err
	case answer.status == http.StatusUnauthorized:
		return attempt{detail: answer.location()}, nil
	case answer.status == http.StatusTooManyRequests || answer.status == http.StatusLocked:
		return attempt{}, lockOutError(answer)
	case answer.status >= http.StatusBadRequest && answer.status != http.StatusNotFound:
		// A 403 may be a folder with no index page, but it may also be a ban.
		return attempt{}, fmt.Errorf("%w: it answered %s", errUnclear, answer.location())
	}
	const noSession = "with HTTP Basic, the browser sends the password with every request"
	return attempt{accepted: true, detail: answer.location(), checkSession: unchangingSession(sessionNone, noSession)}, nil
}
