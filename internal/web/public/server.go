// Package public puts the flow on HTTP: pages for people, JSON for programs.
package public

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/clientip"
)

// Options is what the handler serves.
type Options struct {
	Settings config.Settings
	Realms   []Realm
	// Ready returns nil once requests can be stored.
	Ready   func(context.Context) error
	Logger  *slog.Logger
	Version string
	// Now defaults to the system's clock.
	Now func() time.Time
}

// Realm is one set of accounts.
type Realm struct {
	Name     string // "" is the main one
	Settings config.Realm
	Theme    *theme.Theme
	Flow     *reset.Flow
	SignIn   *selfservice.Service   // nil unless the accounts are built in
	Starter  account.SessionStarter // a library user's own sign-in, or nil
}

// server is what all realms share.
type server struct {
	Options
	prefix  string // the path of public_url
	origins *origins
	clients *clientip.Finder
	sites   map[string]*site
}

// New returns the handler for every public route.
func New(o Options) (http.Handler, error) {
	s, err := newServer(o)
	if err != nil {
		return nil, err
	}
	if s.sites[""] == nil {
		return nil, errors.New("web: the main realm is missing")
	}
	return s, nil
}

func newServer(o Options) (*server, error) {
	public, err := url.Parse(o.Settings.PublicURL)
	if err != nil || public.Host == "" {
		return nil, fmt.Errorf("public_url: %q is not a full address", o.Settings.PublicURL)
	}
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	s := &server{
		Options: o,
		prefix:  o.Settings.Prefix(),
		clients: clientip.New(o.Settings.TrustedProxies, o.Logger),
		sites:   map[string]*site{},
	}
	if s.origins, err = newOrigins(public, o.Settings.CORSOrigins); err != nil {
		return nil, err
	}
	for _, realm := range o.Realms {
		if s.sites[realm.Name], err = newSite(s, realm); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// ServeHTTP routes by exact path. ServeMux is no help here: its own redirects
// would lose a prefix that a proxy has stripped.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	site, path := s.locate(r.URL.Path)
	v := site.newVisit(w, r)
	if token, ok := strings.CutPrefix(path, pathResource+"/"); ok {
		path, v.pathToken = pathResourceToken, token
	}
	route, found := site.routes[path]
	v.route, v.json = path, route.api || strings.HasPrefix(path, "/api/") || wantsJSON(r)

	if s.origins.preflight(w, r) {
		return
	}
	handle := route.handler(r.Method)
	switch {
	case !found:
		v.refuse(errNoRoute, nil)
	case handle == nil:
		w.Header().Set("Allow", route.allow())
		v.refuse(errMethod, nil)
	case s.origins.protection.Check(r) != nil:
		v.refuse(errCrossOrigin, nil)
	default:
		handle(v)
	}
}

// locate returns the realm that a path belongs to, and the route within it.
func (s *server) locate(path string) (*site, string) {
	path = strings.TrimRight(path, "/")
	if rest, ok := strings.CutPrefix(path, s.prefix); ok && (rest == "" || rest[0] == '/') {
		path = rest
	}
	first, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if first == "api" {
		if name, call, _ := strings.Cut(rest, "/"); name != "" && s.sites[name] != nil {
			return s.sites[name], "/api/" + call
		}
	} else if site := s.sites[first]; first != "" && site != nil {
		return site, strings.TrimSuffix("/"+rest, "/")
	}
	return s.sites[""], path
}

func wantsJSON(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	return strings.Contains(r.Header.Get("Content-Type"), "json") ||
		strings.Contains(accept, "json") && !strings.Contains(accept, "text/html")
}
