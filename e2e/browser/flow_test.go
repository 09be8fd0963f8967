package browser

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestAForgottenPasswordIsResetAndSignsIn(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		s := start(t, setup{})
		m := s.wholeFlow(page)
		equal(t, "cookies that scripts can read", browsertest.Eval[string](page, `() => document.cookie`), "")

		page.Follow("Sign out")
		equal(t, "signing in with the old password", signIn(page, oldPassword), http.StatusUnauthorized)
		page.Open(m.Link())
		page.Shows("This link has already been used")
		checkNoReferrerHolds(t, s.front, m.Token())
	})
}

func TestTheSentPageShowsTheTypedAddressSoThatAMistakeIsSeen(t *testing.T) {
	t.Parallel()
	page := browsertest.New(t)
	start(t, setup{}).ask(page)
	page.Shows(ann)
}

func checkNoReferrerHolds(t *testing.T, s *server, token string) {
	t.Helper()
	referred := false
	for _, r := range s.seen("") {
		referred = referred || r.Referer() != ""
		if strings.Contains(r.Referer(), token) {
			t.Errorf("%s %s had the token in its Referer", r.Method, r.URL.Path)
		}
	}
	if !referred {
		t.Error("no request had a Referer, so this shows nothing")
	}
}

func TestALinkAskedForInOneBrowserWorksFromWebmailInAnother(t *testing.T) {
	t.Parallel()
	first, second := browsertest.New(t), browsertest.New(t)
	s, webmail := start(t, setup{}), listen(t)
	webmail.servePage(s.ask(first).HTML)

	second.Open(webmail.origin("webmail.test"))
	button := browsertest.Eval[string](second, `() => document.querySelector('a[href*="/reset-password"]').innerText.trim()`)
	equal(t, "status", second.Follow(button), http.StatusOK)
	s.finish(second)
	s.checkPassword(newPassword)

	opened := s.front.seen("GET /reset-password")
	equal(t, "requests before the form shows", len(opened), 1)
	equal(t, "Sec-Fetch-Site", opened[0].Header.Get("Sec-Fetch-Site"), "cross-site")
	equal(t, "cookies", opened[0].Header.Get("Cookie"), "")
}

func TestARefusedPasswordSaysWhyAndAGoodOneThenSucceeds(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		s := start(t, setup{})
		page.Open(s.mail().Link())
		equal(t, "status", choose(page, "password123"), http.StatusUnprocessableEntity)
		page.Shows("That password is too common")

		page.Fill("New password", newPassword)
		page.Fill("Repeat the new password", newPassword+"!")
		page.Follow("Set password")
		page.Shows("The two passwords differ")
		s.checkPassword(oldPassword)

		const spaced = "  Grüße vom 7. Leuchtturm "
		choose(page, spaced)
		s.checkDone(page)
		s.checkPassword(spaced)
	})
}

// The first click's reset is done, but its answer still on its way, when the
// second click makes the browser drop it and post again.
func TestADoubleClickGivesOneResetAndNoError(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		s := start(t, setup{})
		page.Open(s.mail().Link())
		fillPassword(page, newPassword)

		var posts atomic.Int32
		var firstIsDone atomic.Bool
		s.front.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != http.MethodPost || posts.Add(1) > 1 {
				s.Handler.ServeHTTP(w, r)
				return
			}
			s.Handler.ServeHTTP(httptest.NewRecorder(), r)
			firstIsDone.Store(true)
			select {
			case <-r.Context().Done():
			case <-t.Context().Done():
			}
		}))
		x, y := page.Locate("Set password")
		browsertest.Run(page, "the first click", chromedp.MouseClickXY(x, y))
		testenv.Eventually(t, "the first post", firstIsDone.Load)
		// A round trip, so that Load sees no event of the first click.
		browsertest.Run(page, "holding the mouse still", chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x, y))
		page.Load(chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))

		s.checkDone(page)
		s.checkPassword(newPassword)
		equal(t, "posts", posts.Load(), 2)

		notice := s.smtp.Next(t, ann)
		s.mail() // a second notice would have been queued before this
		notices := slices.DeleteFunc(s.smtp.Messages(), func(m smtptest.Message) bool { return m.Subject != notice.Subject })
		equal(t, "notices of the change", len(notices), 1)
	})
}

func TestADeadLinkSaysSoBeforeAnyTypingAndLeadsToANewOne(t *testing.T) {
	t.Parallel()
	page, s := browsertest.New(t), start(t, setup{})
	older, newer := s.mail(), s.mail()
	page.Open(older.Link())
	page.Shows("There is a newer link")
	s.Clock.Advance(61 * time.Minute)
	page.Open(newer.Link())
	page.Shows("This link has expired")

	page.Follow("Get a new link")
	page.Fill("Email address", ann)
	page.Follow("Send me a link")
	link := s.nextMail().Link()
	page.Open(link[:len(link)-9])
	page.Shows("This link looks incomplete")
	page.Open(link + ").&utm_source=mail")
	s.finish(page)
}

func TestTheShortCodeStandsInForTheLinkAndEndsIt(t *testing.T) {
	withAndWithoutScript(t, func(t *testing.T, page *browsertest.Page) {
		const field = "8-digit code from the email"
		s := start(t, setup{settings: func(c *config.Settings) { c.Link.Code = true }})
		m := s.ask(page)
		code := find(t, `(?m)^\d{4} ?\d{4}$`, m.Text)
		page.Fill(field, mistyped(code))
		page.Follow("Continue")
		page.Shows("That code is wrong")

		page.Fill(field, code) // the address is still there
		page.Follow("Continue")
		s.finish(page)
		s.checkPassword(newPassword)
		page.Open(m.Link())
		page.Shows("This link has already been used")
	})
}

// mistyped changes the first digit.
func mistyped(code string) string { return string(code[0]^1) + code[1:] }

func TestThisWasNotMeCancelsTheLinkOnlyByItsButton(t *testing.T) {
	t.Parallel()
	page, s := browsertest.New(t, browsertest.Options{NoScript: true}), start(t, setup{})
	m := s.mail()
	cancel := find(t, `\S+/cancel-reset\S+`, m.Text)
	page.Open(cancel)
	page.Open(m.Link())
	page.Shows("Choose a new password")

	page.Open(cancel)
	page.Follow("Cancel the link")
	page.Shows("The link is cancelled")
	page.Open(m.Link())
	page.Shows("This link was cancelled")
	s.checkPassword(oldPassword)
	checkNoReferrerHolds(t, s.front, find(t, `[0-9a-f]{64}`, cancel))
}

func TestAutoLoginLeadsToTheAccountWhereThePasswordCanBeChanged(t *testing.T) {
	t.Parallel()
	const third = "Third-Meadow-2-drifting"
	page := browsertest.New(t)
	s := start(t, setup{settings: func(c *config.Settings) { c.AutoLogin = true }})
	page.Open(s.mail().Link())
	choose(page, newPassword)
	page.Shows("Your password is set, and you are signed in.")

	page.Open(s.base + "/.well-known/change-password")
	page.Fill("Current password", newPassword)
	fillPassword(page, third)
	page.Follow("Change password")
	page.Shows("Your password has been changed.")
	s.checkPassword(third)
}
