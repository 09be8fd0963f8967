package public

import (
	"errors"
	"net/http"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/selfservice"
)

// sessionCookie returns the realm's session cookie. Its path is "/", so that a proxy
// that does forward auth gets it with the requests for other applications too.
func (s *site) sessionCookie(token string) *http.Cookie {
	c := &http.Cookie{Name: "sparekey_session", Value: token, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if s.Name != "" {
		c.Name += "_" + s.Name
	}
	if strings.HasPrefix(s.server.origins.own, "https:") {
		// With this prefix, browsers do not let a sibling domain set the cookie.
		c.Name = "__Host-" + c.Name
		c.Secure = true
	}
	return c
}

func (v *visit) setSessionCookie(session selfservice.Session) {
	c := v.sessionCookie(session.Token)
	c.Expires = session.ExpiresAt
	http.SetCookie(v.w, c)
}

// startSession signs an account in without asking for its password.
func (v *visit) startSession(acct account.Account) (token string, err error) {
	session, err := v.SignIn.Start(v.r.Context(), acct.ID)
	if err != nil {
		return "", err
	}
	v.setSessionCookie(session)
	return session.Token, nil
}

// sessionTokens returns the request's bearer token and its cookie. Both have to be
// tried, because under forward auth the bearer token may be another application's.
func (v *visit) sessionTokens() []string {
	var tokens []string
	scheme, token, _ := strings.Cut(v.r.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") {
		tokens = append(tokens, strings.TrimSpace(token))
	}
	if c, err := v.r.Cookie(v.sessionCookie("").Name); err == nil {
		tokens = append(tokens, c.Value)
	}
	return tokens
}

// session returns who is signed in, or errNoSession.
func (v *visit) session() (account.Account, error) {
	if v.SignIn == nil {
		return account.Account{}, errNoSession
	}
	for _, token := range v.sessionTokens() {
		acct, err := v.SignIn.Session(v.r.Context(), token)
		if errors.Is(err, selfservice.ErrUnauthorized) {
			continue
		}
		return acct, err
	}
	return account.Account{}, errNoSession
}

// isSignedIn is false also when the session cannot be looked up.
func (v *visit) isSignedIn() bool {
	_, err := v.session()
	return err == nil
}
