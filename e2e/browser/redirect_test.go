package browser

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// shopSignIn is a sign-in page. The request for its image tells awaitArrival that
// the browser has got there.
const shopSignIn = `<h1>Sign in to the shop</h1><img src="/arrived" alt="">`

func (s *server) awaitArrival(t *testing.T, page *browsertest.Page) {
	t.Helper()
	testenv.Eventually(t, "the browser's arrival", func() bool { return len(s.seen("GET /arrived")) > 0 })
	testenv.Eventually(t, "the end of loading", func() bool {
		return browsertest.Eval[bool](page, `() => document.readyState === "complete"`)
	})
}

// redirectingShop returns a server that sends every visitor to a sign-in page on another origin.
func redirectingShop(t *testing.T) (shop, signInHost *server) {
	shop, signInHost = listen(t), listen(t)
	signInHost.servePage(shopSignIn)
	shop.serve(http.RedirectHandler(signInHost.origin("sso.test")+"/start", http.StatusFound))
	return shop, signInHost
}

func TestResetReachesASignInPageThatRedirects(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		for _, host := range []string{"localhost", "nas.test"} { // with and without Sec-Fetch-Mode
			shop, signInHost := redirectingShop(t)
			s := start(t, setup{host: host, settings: func(c *config.Settings) {
				c.LoginURL = shop.origin("shop.test") + "/login"
			}})
			m := s.requestMail()
			page.Open(m.Link())
			submitPassword(page, newPassword)
			signInHost.awaitArrival(t, page)
			page.Shows("Sign in to the shop")
			equal(t, "query", shop.seen("GET /login")[0].URL.RawQuery, "reset=done")
			checkTokenNotInReferer(t, shop, m.Token())
			checkTokenNotInReferer(t, signInHost, m.Token())
		}
	})
}

func TestSignInReachesANextPageThatRedirects(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		shop, destination := redirectingShop(t)
		s := start(t, setup{settings: func(c *config.Settings) {
			c.CORSOrigins = []string{shop.origin("shop.test")}
		}})
		page.Open(s.base + "/login?next=" + url.QueryEscape(shop.origin("shop.test")+"/café;1?q=é"))
		signIn(page, oldPassword)
		destination.awaitArrival(t, page)
		equal(t, "address", page.URL(), destination.origin("sso.test")+"/start")
		equal(t, "next", shop.seen("GET /caf")[0].RequestURI, "/caf%C3%A9;1?q=%C3%A9")
	})
}

func TestResetSaysDoneWhenSignInShowsNoPage(t *testing.T) {
	t.Parallel()
	page, shop := browsertest.New(t), listen(t)
	shop.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }))
	s := start(t, setup{settings: func(c *config.Settings) { c.LoginURL = shop.origin("shop.test") + "/login" }})
	page.Open(s.requestMail().Link())
	submitPassword(page, newPassword)
	page.Shows("Your password is set", "Sign in")
}
