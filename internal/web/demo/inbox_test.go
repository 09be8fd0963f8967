package demo

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	defer browsertest.Close()
	m.Run()
}

func TestOpenInboxShowsNewMailByItself(t *testing.T) {
	page := browsertest.New(t)
	sandbox := &Demo{folder: t.TempDir(), AdminToken: "a token for this test"}
	service := apptest.Start(t, func(o *app.Options) {
		o.Settings.PublicURL += "/auth"
		sandbox.Confine(&o.Settings)
		o.Sender = sandbox.Sender()
	})
	handler, err := sandbox.Open(t.Context(), service.App, service.Settings)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(handler)
	defer server.Close()
	site := server.URL + "/auth"

	page.Open(site + "/dev/inbox")
	page.Shows("No mail yet")
	for _, email := range []string{"ann@example.com", "nobody@example.com"} {
		reply, err := http.PostForm(site+"/forgot-password", url.Values{"email": {email}})
		if err != nil {
			t.Fatal(err)
		}
		reply.Body.Close()
	}
	testenv.Eventually(t, "the mail in its frame, and the request that sent none", func() bool {
		const frameText = `() => document.querySelector("iframe")?.contentDocument?.body?.innerText ?? ""`
		framed := browsertest.Eval[string](page, frameText)
		return strings.Contains(framed, "Ann Lee") && strings.Contains(page.Text(), "No account has this address")
	})
	if text := page.Text(); strings.Contains(text, "No mail yet") || strings.Count(text, "Open the link") != 1 {
		t.Errorf("got this page, want one mail and no placeholder:\n%s", text)
	}
	page.CheckAccessible()
	page.Open("about:blank") // otherwise the page would go on polling the closed server
}
