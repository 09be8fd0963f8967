package public

import (
	"net/http"
	"strings"

	"github.com/sparekey/sparekey/internal/ui/theme"
)

// Paths within a realm. A new first segment must also be reserved in config.
const (
	pathForgot        = "/forgot-password"
	pathReset         = "/reset-password"
	pathCode          = "/reset-password/code"
	pathFactor        = "/reset-password/factor"
	pathCancel        = "/cancel-reset"
	pathResource      = "/password-reset"
	pathResourceToken = "/password-reset/{token}"
	pathLogin         = "/login"
	pathLogout        = "/logout"
	pathAccount       = "/account"
	pathChange        = "/account/password"
	pathEnrol         = "/account/totp"
	pathConfirm       = "/account/totp/confirm"
	pathUnenrol       = "/account/totp/remove"
	pathAssets        = "/assets/"
)

type handler func(*visit)

type route struct {
	get, post handler
	api       bool // answers in JSON, whatever the request accepts
}

func (r route) handler(method string) handler {
	switch method {
	case http.MethodGet, http.MethodHead:
		return r.get
	case http.MethodPost:
		return r.post
	}
	return nil
}

func (r route) allow() string {
	var methods []string
	if r.get != nil {
		methods = append(methods, http.MethodGet, http.MethodHead)
	}
	if r.post != nil {
		methods = append(methods, http.MethodPost)
	}
	return strings.Join(methods, ", ")
}

func (s *site) routeTable() map[string]route {
	routes := map[string]route{
		"":         {get: goTo(pathForgot)},
		pathForgot: {get: showAsk, post: withInput(request(http.StatusOK))},
		pathReset:  {get: openLink, post: withInput(complete)},
		pathFactor: {get: goTo(pathForgot), post: withInput(proveFactor)},
		pathCancel: {get: showCancel, post: withInput(cancel)},

		"/api/auth/forgot-password":         {api: true, post: withInput(request(http.StatusOK))},
		"/api/auth/reset-password/validate": {api: true, get: openLink},
		"/api/auth/reset-password":          {api: true, post: withInput(complete)},
		"/api/auth/cancel-reset":            {api: true, post: withInput(cancel)},
		pathResource:                        {api: true, post: withInput(request(http.StatusAccepted))},
		pathResourceToken:                   {api: true, get: leadToResetPage, post: withInput(complete)},

		"/healthz":      {api: true, get: health},
		"/readyz":       {api: true, get: readiness},
		"/openapi.json": {api: true, get: describeAPI},
	}
	for _, name := range []string{theme.Stylesheet, theme.Script, theme.Icon, theme.Logo} {
		routes[pathAssets+name] = route{get: serveAsset(name)}
	}
	if s.Settings.Link.Code {
		routes[pathCode] = route{get: showCode, post: withInput(enterCode)}
	}
	if s.SignIn == nil {
		return routes
	}
	routes["/api/auth/login"] = route{api: true, post: withInput(login)}
	routes["/api/auth/session"] = route{api: true, get: describeSession}
	routes["/api/auth/logout"] = route{api: true, post: logout}
	routes["/.well-known/change-password"] = route{get: goTo(pathAccount + "#change-password")}
	routes[pathLogin] = route{get: showLogin, post: withInput(login)}
	routes[pathLogout] = route{get: goTo(pathAccount), post: logout}
	routes[pathAccount] = route{get: signedIn(showAccount)}
	for path, action := range map[string]accountAction{
		pathChange:  changePassword,
		pathEnrol:   beginEnrolment,
		pathConfirm: confirmEnrolment,
		pathUnenrol: removeFactor,
	} {
		// A GET comes from the browser's history.
		routes[path] = route{get: goTo(pathAccount), post: withInput(signedIn(action))}
	}
	return routes
}

func goTo(path string) handler {
	return func(v *visit) { v.redirect(http.StatusFound, v.base+path) }
}
