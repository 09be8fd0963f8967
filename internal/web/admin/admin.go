// Package admin serves the operator's listener: metrics, a JSON API and a
// console. All of it needs the admin token.
package admin

import (
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/internal/web/clientip"
)

type server struct {
	*app.App
	door    *door
	clients *clientip.Finder
	origins http.CrossOriginProtection
	routes  map[string]route
	pages   func() (*pages, error)
}

// route has a handler for each method. It returns a refusal, or nil once it has answered.
type route map[string]func(http.ResponseWriter, *http.Request) error

// New returns the handler for every route of the admin listener.
func New(a *app.App, token string) (http.Handler, error) {
	if token == "" {
		return nil, errors.New("admin.token is empty; make one with `openssl rand -hex 32`")
	}
	s := &server{App: a, door: newDoor(a, token), clients: clientip.New(a.Settings.TrustedProxies, a.Log), pages: sync.OnceValues(loadPages)}
	const get, post = http.MethodGet, http.MethodPost
	s.routes = map[string]route{
		"/metrics":           {get: s.metrics()},
		"/api/trace":         {post: s.call(s.apiTrace)},
		"/api/link":          {post: s.call(s.apiLink)},
		"/api/invite":        {post: s.call(s.apiInvite)},
		"/api/invite/revoke": {post: s.call(s.apiRevoke)},

		// Pages sit side by side and link relatively, so a proxy may put them under a path.
		"/":         {get: s.showOverview},
		"/trace":    {get: s.showTrace, post: s.button(s.search)},
		"/link":     {post: s.button(s.handOver)},
		"/invite":   {post: s.button(s.invite)},
		"/revoke":   {post: s.button(s.revoke)},
		pathSignIn:  {get: goHome, post: s.signIn},
		"/sign-out": {post: s.signOut},
	}
	return s, nil
}

const pathSignIn = "/sign-in"

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "strict-origin") // no-referrer would make our own forms look cross-origin
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	if err := s.serve(w, r); err != nil {
		s.refuse(w, r, err)
	}
}

func (s *server) serve(w http.ResponseWriter, r *http.Request) error {
	// This comes first, or another site could use up a browser's guesses.
	if s.origins.Check(r) != nil {
		return errCrossOrigin
	}
	if r.URL.Path != pathSignIn || r.Method != http.MethodPost {
		if err := s.authorize(r); err != nil {
			return err
		}
	}
	route, found := s.routes[r.URL.Path]
	if !found {
		return errNoRoute
	}
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if handle := route[method]; handle != nil {
		return handle(w, r)
	}
	for _, allowed := range []string{http.MethodGet, http.MethodPost} {
		if route[allowed] != nil {
			w.Header().Add("Allow", allowed)
		}
	}
	return errMethod
}

// authorize takes the token anywhere, and the console's cookie for pages only.
func (s *server) authorize(r *http.Request) error {
	if !forPrograms(r) && s.door.hasSession(r) {
		return nil
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return s.door.try(s.client(r).IP, token)
	}
	return errNoToken
}

func forPrograms(r *http.Request) bool {
	return r.URL.Path == "/metrics" || strings.HasPrefix(r.URL.Path, "/api/")
}

// client is the caller, as the audit trail and the limit on guesses know it.
func (s *server) client(r *http.Request) visitor.Client {
	return visitor.Client{IP: s.clients.Find(r), UserAgent: strings.ToValidUTF8(r.UserAgent(), "")}
}
