package rehearse

import (
	"context"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

// A probe is a page that the application shows in one way to a browser that is
// signed in, and in another way to one that is not. No single sign holds for
// every application: some show their sign-in form to everyone, and some land on
// a public page. So the rehearsal looks for a probe by comparing two browsers.
type probe struct {
	address   *url.URL
	sign      sign
	signedIn  string // how the sign reads for each of the two browsers
	signedOut string
	// signedInLocation is where the visit ends for a signed-in browser. A page that
	// blocks a visitor has no sign-in form either, so the sign alone is not enough.
	signedInLocation string
}

// A sign is one feature of a page that may depend on being signed in.
type sign struct {
	read func(*page) string
	// whenSignedIn is the only reading that can mean "signed in". Empty allows any.
	whenSignedIn string
	// weak signs may also change with a mere visit, so they never prove a sign-in.
	weak bool
}

// signsFor lists the signs, the most telling first.
func signsFor(acct account.Account) []sign {
	yesOrNo := func(has func(*page) bool) func(*page) string {
		return func(p *page) string { return strconv.FormatBool(has(p)) }
	}
	namesAccount := func(p *page) bool {
		return slices.ContainsFunc(distinct(acct.Username, acct.Email, acct.Name), func(name string) bool {
			return strings.Contains(strings.ToLower(p.text), strings.ToLower(name))
		})
	}
	return []sign{
		{read: yesOrNo((*page).offersSignOut), whenSignedIn: "true"},
		{read: yesOrNo((*page).showsSignInForm), whenSignedIn: "false"},
		{read: (*page).location},
		{read: yesOrNo(namesAccount), whenSignedIn: "true", weak: true},
		{read: func(p *page) string { return p.text }, weak: true},
	}
}

// findProbe visits each address with both browsers. It returns nil if no page tells them apart.
func findProbe(ctx context.Context, addresses []*url.URL, signs []sign, member, stranger *browser) (*probe, error) {
	var weak *probe
	for _, address := range addresses {
		// Each browser looks twice, to rule out whatever changes from one visit to the next.
		var views [4]*page
		for i, visitor := range []*browser{member, stranger, member, stranger} {
			var err error
			if views[i], err = visitor.get(ctx, address); err != nil {
				return nil, err
			}
		}
		if slices.ContainsFunc(views[:], isUnusable) {
			continue
		}
		for _, s := range signs {
			found := &probe{
				address: address, sign: s,
				signedIn: s.read(views[0]), signedOut: s.read(views[1]), signedInLocation: views[2].location(),
			}
			isSteady := s.read(views[2]) == found.signedIn && s.read(views[3]) == found.signedOut
			pointsTheRightWay := s.whenSignedIn == "" || s.whenSignedIn == found.signedIn
			if found.signedIn == found.signedOut || !isSteady || !pointsTheRightWay {
				continue
			}
			if !s.weak {
				return found, nil
			}
			if weak == nil {
				weak = found
			}
		}
	}
	return weak, nil
}

// isUnusable reports whether a page says nothing about who asked for it.
func isUnusable(p *page) bool { return p.isServerError() || p.status == http.StatusTooManyRequests }

// check tells whether a browser is signed in now.
func (p *probe) check(ctx context.Context, visitor *browser) (sessionState, error) {
	view, err := visitor.get(ctx, p.address)
	if err != nil {
		return sessionUnknown, err
	}
	if isUnusable(view) {
		return sessionUnknown, nil
	}
	reading := p.sign.read(view)
	switch {
	case reading == p.signedIn && view.location() == p.signedInLocation:
		return sessionAlive, nil
	case reading == p.signedOut:
		return sessionEnded, nil
	}
	return sessionUnknown, nil
}

// Links that end like this are safe to open, and usually need a sign-in.
var privatePath = regexp.MustCompile(`(?i)/(account|profile|settings|preferences|dashboard|admin|me)s?(/|\.\w+)?$`)

// probeAddresses lists the pages that might make a probe. The sign-in page comes
// last, because a few applications end the session of whoever opens it.
func probeAddresses(landing *page, loginURL *url.URL) []*url.URL {
	const maxLinks = 3
	var links []*url.URL
	for element := range elements(landing.document) {
		if element.Data != "a" || len(links) == maxLinks {
			continue
		}
		if link, err := landing.base.Parse(attribute(element, "href")); err == nil && privatePath.MatchString(link.Path) {
			link.RawQuery = "" // a query could ask for an action
			links = append(links, link)
		}
	}
	var candidates []*url.URL
	if landing.redirected {
		candidates = append(candidates, landing.url)
	}
	// An application that is not at the root is usually in the folder above its sign-in page.
	loginPath := strings.TrimSuffix(loginURL.Path, "/")
	folder := loginPath[:strings.LastIndex(loginPath, "/")+1]
	candidates = append(candidates, loginURL.ResolveReference(&url.URL{Path: folder}))
	candidates = append(candidates, loginURL.ResolveReference(&url.URL{Path: "/"}))
	candidates = append(append(candidates, links...), loginURL)

	var addresses []*url.URL
	for _, candidate := range candidates {
		isListed := slices.ContainsFunc(addresses, func(a *url.URL) bool { return a.RequestURI() == candidate.RequestURI() })
		isSameOrigin := config.WebOrigin(candidate) == config.WebOrigin(loginURL)
		if isSameOrigin && !isListed && !signOutWords.MatchString(candidate.RequestURI()) {
			addresses = append(addresses, candidate)
		}
	}
	return addresses
}
