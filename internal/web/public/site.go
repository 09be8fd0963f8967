package public

import (
	"fmt"
	"html/template"
	"net/url"
	"strings"
	"sync"

	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

// site is one realm's routes. Its addresses are paths below that of public_url,
// so no request header has a say in them.
type site struct {
	Realm
	server *server
	base   string // such as "/auth/staff", or ""
	routes map[string]route
	policy password.Policy

	login   *url.URL // nil if there is nowhere to sign in
	csp     string
	assets  func() map[string]asset
	urls    func() theme.URLs
	openAPI func() ([]byte, error)
	// requested is the busiest route's reply, by language.
	requested map[string]func() []byte
}

func newSite(server *server, realm Realm) (*site, error) {
	s := &site{
		Realm:     realm,
		server:    server,
		base:      strings.TrimSuffix(server.prefix+"/"+realm.Name, "/"),
		policy:    password.Policy(realm.Settings.Password.Policy),
		requested: map[string]func() []byte{},
	}
	if realm.Flow != nil { // previews have none
		s.policy = realm.Flow.Policy()
	}
	if realm.Settings.LoginURL != "" {
		var err error
		if s.login, err = url.Parse(realm.Settings.LoginURL); err != nil {
			return nil, fmt.Errorf("login_url: %w", err)
		}
	} else if realm.SignIn != nil {
		s.login = &url.URL{Path: s.base + pathLogin}
	}
	s.routes = s.routeTable()
	s.csp = server.origins.pagePolicy(s.login)
	s.assets = sync.OnceValue(s.loadAssets)
	s.urls = sync.OnceValue(s.listURLs)
	s.openAPI = sync.OnceValues(s.buildOpenAPI)
	for _, language := range append(realm.Theme.Catalog().Languages(), "") {
		s.requested[language] = sync.OnceValue(func() []byte {
			return encode(messageReply{Message: realm.Theme.Voice(language).T("api.requested")})
		})
	}
	return s, nil
}

func (s *site) listURLs() theme.URLs {
	urls := theme.URLs{
		Forgot:         s.base + pathForgot,
		Code:           s.base + pathCode,
		Account:        s.base + pathAccount,
		Logout:         s.base + pathLogout,
		ChangePassword: s.base + pathChange,
		Enrol:          s.base + pathEnrol,
		Unenrol:        s.base + pathUnenrol,
		Stylesheet:     s.assetURL(theme.Stylesheet),
		Script:         s.assetURL(theme.Script),
		Icon:           s.assetURL(theme.Icon),
		Logo:           s.assetURL(theme.Logo),
	}
	if s.login != nil {
		urls.Login = template.URL(s.login.String())
	}
	return urls
}

// afterReset is login_url with reset=done added, and the rest left as written.
func (s *site) afterReset() string {
	target := *s.login
	target.RawQuery = strings.TrimPrefix(target.RawQuery+"&reset=done", "&")
	return target.String()
}
