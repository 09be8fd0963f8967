package public

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

// cookie covers the whole host, so that forward auth sees it on every path.
func (s *site) cookie(token string) *http.Cookie {
	c := &http.Cookie{Name: "sparekey_session", Value: token, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if s.Name != "" {
		c.Name += "_" + s.Name
	}
	if strings.HasPrefix(s.server.origins.own, "https:") {
		c.Name, c.Secure = "__Host-"+c.Name, true // no neighbouring host can plant one
	}
	return c
}

func (v *visit) keepSession(session selfservice.Session) {
	c := v.cookie(session.Token)
	c.Expires = session.ExpiresAt
	http.SetCookie(v.w, c)
}

func (v *visit) startSession(acct account.Account) (token string, err error) {
	session, err := v.SignIn.Start(v.r.Context(), acct.ID)
	if err != nil {
		return "", err
	}
	v.keepSession(session)
	return session.Token, nil
}

// sessionTokens may be two: under forward auth, the bearer token can be another
// application's.
func (v *visit) sessionTokens() (tokens []string) {
	if scheme, token, _ := strings.Cut(v.r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		tokens = append(tokens, strings.TrimSpace(token))
	}
	if c, err := v.r.Cookie(v.cookie("").Name); err == nil {
		tokens = append(tokens, c.Value)
	}
	return tokens
}

// session returns who is signed in, or errNoSession.
func (v *visit) session() (account.Account, error) {
	if v.SignIn != nil {
		for _, token := range v.sessionTokens() {
			if acct, err := v.SignIn.Session(v.r.Context(), token); !errors.Is(err, selfservice.ErrUnauthorized) {
				return acct, err
			}
		}
	}
	return account.Account{}, errNoSession
}

// next is where to go after signing in, or "".
func (v *visit) next() string {
	return v.server.origins.safeNext(cmp.Or(v.in.next, v.r.URL.Query().Get("next")))
}

func (v *visit) goOn() { v.redirect(http.StatusSeeOther, cmp.Or(v.next(), v.base+pathAccount)) }

func showLogin(v *visit) {
	p, query := v.loginPage(), v.r.URL.Query()
	if query.Get("reset") == "done" {
		// Whoever is still signed in here is not the account that was reset.
		p.Notice = p.T("login.reset_done")
	} else if _, err := v.session(); err == nil {
		v.goOn()
		return
	} else if query.Get("logout") == "done" {
		p.Notice = p.T("login.signed_out")
	}
	v.show(http.StatusOK, p)
}

type loginReply struct {
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

func login(v *visit) {
	var session selfservice.Session
	var err error
	if v.in.ticket == "" {
		session, err = v.SignIn.Login(v.r.Context(), v.in.Email, v.in.Password, v.in.factor(), v.client())
	} else {
		session, err = v.SignIn.LoginWithTicket(v.r.Context(), v.in.ticket, v.in.factor(), v.client())
	}
	if err != nil {
		v.refuseLogin(err)
		return
	}
	v.keepSession(session)
	if v.json {
		v.sendJSON(http.StatusOK, encode(loginReply{session.Token, session.ExpiresAt.UTC().Truncate(time.Second)}))
		return
	}
	if next := v.next(); next != "" {
		v.leaveAfterForm(next, v.signedInPage(next))
		return
	}
	v.goOn()
}

func (v *visit) refuseLogin(err error) {
	needed, isNeeded := errors.AsType[*selfservice.FactorNeeded](err)
	switch {
	case v.in.ticket == "" && isNeeded && !v.json:
		v.show(http.StatusOK, v.loginFactorPage(needed.Ticket))
	case v.in.ticket == "":
		v.refuse(err, v.loginPage)
	case errors.Is(err, selfservice.ErrUnauthorized):
		v.refuse(errStaleLogin, v.loginPage)
	default:
		v.refuse(err, func() *theme.Page { return v.loginFactorPage(v.in.ticket) })
	}
}

type sessionReply struct {
	ID    string `json:"id"`
	Email string `json:"email"`
	Name  string `json:"name"`
}

func describeSession(v *visit) {
	acct, err := v.session()
	if err != nil {
		v.refuse(err, nil)
		return
	}
	v.w.Header().Set("Remote-User", acct.ID)
	v.w.Header().Set("Remote-Email", acct.Email)
	v.sendJSON(http.StatusOK, encode(sessionReply{acct.ID, acct.Email, acct.Name}))
}

func logout(v *visit) {
	for _, token := range v.sessionTokens() {
		if err := v.SignIn.Logout(v.r.Context(), token); err != nil {
			v.refuse(err, nil)
			return
		}
	}
	gone := v.cookie("")
	gone.MaxAge = -1
	http.SetCookie(v.w, gone)
	if v.json {
		v.sendMessage("login.signed_out")
		return
	}
	v.redirect(http.StatusSeeOther, v.base+pathLogin+"?logout=done")
}
