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
	cookieName  = "sparekey_console"
	sessionLife = 8 * time.Hour

	maxGuesses  = 10
	guessWindow = time.Minute
	// remembered bounds the clients who guessed, and the sessions that were ended.
	remembered = 10_000
)

// door checks the token, and keeps the sessions that stand in for it.
type door struct {
	app  *app.App
	keys *secret.Keys
	// digest is the token's. Sessions are signed for it, so a new token ends them.
	digest    string
	signedOut *lru.Cache[string, struct{}]

	mu       sync.Mutex
	guessers *lru.Cache[netip.Prefix, guesses]
}

type guesses struct {
	times []int64 // Unix milliseconds, oldest first
	last  string  // a digest
}

func newDoor(a *app.App, token string) *door {
	d := &door{app: a, keys: a.Realms()[0].Flow.Keys}
	d.digest = d.digestOf(token)
	// These fail only for a size below one.
	d.signedOut, _ = lru.New[string, struct{}](remembered)
	d.guessers, _ = lru.New[netip.Prefix, guesses](remembered)
	return d
}

func (d *door) digestOf(token string) string {
	return d.keys.Digest("admin token", strings.TrimSpace(token))
}

// try checks a token. A client that has guessed too often is refused even with
// the right one, or the refusal would slow no guessing. A repeat is no new guess,
// so a scraper with an old token locks out nobody who shares its address.
func (d *door) try(ip netip.Addr, token string) error {
	client, _ := ip.Prefix(min(ip.BitLen(), 64)) // one IPv6 customer has a whole /64
	digest, now := d.digestOf(token), d.app.Now()
	d.mu.Lock()
	defer d.mu.Unlock()
	past, _ := d.guessers.Get(client)
	if wait := (limit.Rules{{Count: maxGuesses, Window: guessWindow}}).Wait(past.times, now); wait > 0 {
		return &visitor.LimitError{RetryAfter: wait}
	}
	if subtle.ConstantTimeCompare([]byte(digest), []byte(d.digest)) == 1 {
		return nil
	}
	if digest != past.last {
		times := append(past.times, now.UnixMilli())
		d.guessers.Add(client, guesses{times[max(len(times)-maxGuesses, 0):], digest})
		d.app.Log.Warn("a wrong admin token was tried", "ip", ip.String())
	}
	return errWrongToken
}

func (d *door) session(r *http.Request) (id string, ok bool) {
	for _, cookie := range r.CookiesNamed(cookieName) {
		if id, ok := d.keys.Redeem(d.digest, cookie.Value, d.app.Now()); ok && !d.signedOut.Contains(id) {
			return id, true
		}
	}
	return "", false
}

func (d *door) hasSession(r *http.Request) bool {
	_, ok := d.session(r)
	return ok
}

func (s *server) signIn(w http.ResponseWriter, r *http.Request) error {
	if err := r.ParseForm(); err != nil {
		return unreadable(err)
	}
	ip := s.client(r).IP
	if err := s.door.try(ip, r.PostForm.Get("token")); err != nil {
		return err
	}
	s.Log.Info("signed in to the admin console", "ip", ip.String())
	setCookie(w, r, s.door.keys.Ticket(s.door.digest, rand.Text(), s.Now().Add(sessionLife)), int(sessionLife.Seconds()))
	return goHome(w, r)
}

func (s *server) signOut(w http.ResponseWriter, r *http.Request) error {
	if id, ok := s.door.session(r); ok {
		s.door.signedOut.Add(id, struct{}{})
	}
	setCookie(w, r, "", -1)
	return goHome(w, r)
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: value, MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		// Behind a proxy, only the browser knows whether it used TLS.
		Secure: r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://"),
	})
}
