package admin

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	cookieName = "sparekey_console"
	sessionTTL = 8 * time.Hour

	// maxCacheEntries bounds the memory for wrong guesses and for ended sessions.
	maxCacheEntries = 10_000

	// A client may try maxGuesses wrong tokens within guessWindow.
	maxGuesses  = 10
	guessWindow = time.Minute
)

// authenticator checks the admin token, and the console sessions that stand in
// for it. A session is not stored: its cookie is a ticket that holds a random id.
type authenticator struct {
	app  *app.App
	keys *secret.Keys
	// tokenDigest is also the purpose for which session tickets are issued, so
	// changing the token ends all sessions.
	tokenDigest string
	signedOut   *lru.Cache[string, struct{}] // by session id

	mu      sync.Mutex // makes checking and counting a guess one step
	guesses *lru.Cache[netip.Prefix, guessHistory]
}

// guessHistory is the latest wrong tokens from one client.
type guessHistory struct {
	times      []int64 // Unix milliseconds, oldest first
	lastDigest string
}

func (h guessHistory) with(digest string, now time.Time) guessHistory {
	times := append(h.times, now.UnixMilli())
	if len(times) > maxGuesses {
		times = times[len(times)-maxGuesses:]
	}
	return guessHistory{times: times, lastDigest: digest}
}

func newAuthenticator(service *app.App, token string) *authenticator {
	a := &authenticator{app: service, keys: service.Keys}
	a.tokenDigest = a.digestOf(token)
	// lru.New fails only for a size below one.
	a.signedOut, _ = lru.New[string, struct{}](maxCacheEntries)
	a.guesses, _ = lru.New[netip.Prefix, guessHistory](maxCacheEntries)
	return a
}

func (a *authenticator) digestOf(token string) string {
	return a.keys.Digest("admin token", strings.TrimSpace(token))
}

// checkToken returns nil for the right token. A client that has guessed too often
// is refused even with the right one, because otherwise it could go on guessing.
// Repeating the last wrong token is not a new guess, so a scraper with an old
// token does not lock out others who share its address.
func (a *authenticator) checkToken(ip netip.Addr, token string) error {
	client, _ := ip.Prefix(min(ip.BitLen(), 64)) // one IPv6 customer has a whole /64
	digest := a.digestOf(token)
	now := a.app.Now()

	a.mu.Lock()
	defer a.mu.Unlock()
	history, _ := a.guesses.Get(client)
	rules := limit.Rules{{Count: maxGuesses, Window: guessWindow}}
	if wait := rules.Wait(history.times, now); wait > 0 {
		return &visitor.LimitError{RetryAfter: wait}
	}
	if subtle.ConstantTimeCompare([]byte(digest), []byte(a.tokenDigest)) == 1 {
		return nil
	}
	if digest != history.lastDigest {
		a.guesses.Add(client, history.with(digest, now))
		a.app.Log.Warn("a wrong admin token was tried", "ip", ip.String())
	}
	return errWrongToken
}

// startSession returns the cookie value for a new session.
func (a *authenticator) startSession() string {
	return a.keys.SealTicket(a.tokenDigest, rand.Text(), a.app.Now().Add(sessionTTL))
}

// endSession makes this process refuse the request's session from now on.
func (a *authenticator) endSession(r *http.Request) {
	if id, ok := a.sessionID(r); ok {
		a.signedOut.Add(id, struct{}{})
	}
}

func (a *authenticator) hasSession(r *http.Request) bool {
	_, ok := a.sessionID(r)
	return ok
}

func (a *authenticator) sessionID(r *http.Request) (string, bool) {
	for _, cookie := range r.CookiesNamed(cookieName) {
		id, valid := a.keys.OpenTicket(a.tokenDigest, cookie.Value, a.app.Now())
		if valid && !a.signedOut.Contains(id) {
			return id, true
		}
	}
	return "", false
}

func (s *server) signIn(w http.ResponseWriter, r *http.Request) error {
	if err := r.ParseForm(); err != nil {
		return unreadableBody(err)
	}
	ip := s.client(r).IP
	if err := s.auth.checkToken(ip, r.PostForm.Get("token")); err != nil {
		return err
	}
	s.Log.Info("signed in to the admin console", "ip", ip.String())
	setCookie(w, r, s.auth.startSession(), int(sessionTTL.Seconds()))
	return redirectToOverview(w, r)
}

func (s *server) signOut(w http.ResponseWriter, r *http.Request) error {
	s.auth.endSession(r)
	setCookie(w, r, "", -1)
	return redirectToOverview(w, r)
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name:     cookieName,
		Value:    value,
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteStrictMode,
		// Behind a proxy, only the browser knows whether it used TLS.
		Secure: r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://"),
	})
}
