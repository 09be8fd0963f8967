package public

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/config"
)

// origins decides which other sites may post here, read replies, and be led to.
type origins struct {
	own        string
	listed     []string // cors_origins
	protection *http.CrossOriginProtection
}

func newOrigins(public *url.URL, listed []string) (*origins, error) {
	o := &origins{own: config.WebOrigin(public), listed: listed, protection: http.NewCrossOriginProtection()}
	// Our own is named too, as a proxy may pass on another Host.
	for _, origin := range append([]string{o.own}, listed...) {
		if err := o.protection.AddTrustedOrigin(origin); err != nil {
			return nil, fmt.Errorf("cors_origins: %w", err)
		}
	}
	return o, nil
}

// share lets a listed origin read the reply, and reports whether this is one.
func (o *origins) share(w http.ResponseWriter, r *http.Request) bool {
	if len(o.listed) == 0 {
		return false
	}
	h, origin := w.Header(), r.Header.Get("Origin")
	h.Add("Vary", "Origin")
	if !slices.Contains(o.listed, origin) {
		return false
	}
	h.Set("Access-Control-Allow-Origin", origin)
	h.Set("Access-Control-Allow-Credentials", "true")
	h.Set("Access-Control-Expose-Headers", "Retry-After")
	return true
}

// preflight answers a browser that asks before a cross-origin call, and reports
// whether the request was that.
func (o *origins) preflight(w http.ResponseWriter, r *http.Request) bool {
	if r.Method != http.MethodOptions || r.Header.Get("Access-Control-Request-Method") == "" {
		return false
	}
	if h := w.Header(); o.share(w, r) {
		h.Set("Access-Control-Allow-Methods", "GET, POST")
		h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Requested-With")
		h.Set("Access-Control-Max-Age", "7200")
	}
	w.WriteHeader(http.StatusNoContent)
	return true
}

// pagePolicy is the pages' Content-Security-Policy. Browsers also hold the
// redirect after a form to form-action, so that names each place one can lead.
// It cannot name where those places redirect to; see leaveAfterForm.
func (o *origins) pagePolicy(login *url.URL) string {
	targets := append([]string{"'self'"}, o.listed...)
	if login != nil && login.Scheme != "" {
		// A policy can name neither an app nor an IPv6 or non-ASCII host.
		unnameable := strings.ContainsFunc(login.Host, func(r rune) bool { return r > unicode.MaxASCII || strings.ContainsRune("[_;,", r) })
		if unnameable || login.Scheme != "http" && login.Scheme != "https" {
			targets = append(targets, login.Scheme+":")
		} else {
			targets = append(targets, config.WebOrigin(login))
		}
	}
	return "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; font-src 'self' data:; " +
		"base-uri 'none'; frame-ancestors 'none'; form-action " + strings.Join(targets, " ")
}

// safeNext returns next if it stays on this site or a listed one, or else "".
func (o *origins) safeNext(next string) string {
	// Browsers drop tabs and line breaks, and read a backslash as a slash.
	if strings.ContainsFunc(next, func(r rune) bool { return r == '\\' || unicode.IsControl(r) || unicode.IsSpace(r) }) {
		return ""
	}
	target, err := url.Parse(next)
	if err != nil || target.User != nil {
		return ""
	}
	isPath := strings.HasPrefix(next, "/") && !strings.HasPrefix(next, "//")
	if origin := config.WebOrigin(target); isPath || origin == o.own || slices.Contains(o.listed, origin) {
		return next
	}
	return ""
}
