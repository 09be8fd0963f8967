package browser

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
	"github.com/sparekey/sparekey/internal/web/public"
)

var phone = browsertest.Options{Width: 320, Height: 568}

// previews serves every state of every page, and has a browser to show them.
type previews struct {
	*browsertest.Page
	t      *testing.T
	server http.Handler
	index  string
	script string
	states []string
	shown  string // for messages
}

// startPreviews turns on all that adds to a page.
func startPreviews(t *testing.T, changes ...func(*config.Settings)) *previews {
	t.Helper()
	p, front := &previews{Page: browsertest.New(t, phone), t: t}, listen(t)
	var settings *config.Settings
	service := apptest.Idle(t, func(o *app.Options) {
		settings = &o.Settings
		settings.PublicURL = front.origin("localhost")
		settings.Password.Policy, settings.Theme.Support = "classic", "help@example.com"
		for _, change := range changes {
			change(settings)
		}
	})
	handler, err := public.Previews(*settings, service.Main.Web())
	if err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/", service.Handler)
	mux.Handle("/preview", handler)
	front.serve(mux)

	p.server, p.index = mux, settings.PublicURL+"/preview"
	p.Open(p.index)
	p.states = browsertest.Eval[[]string](p.Page, `() => [...document.links].map(a => new URL(a.href).searchParams.get("page")).filter(Boolean)`)
	if !slices.Contains(p.states, "password-refused") {
		t.Fatalf("the previews are %q", p.states)
	}
	p.Open(p.index + "?page=ask")
	p.script = p.get(browsertest.Eval[string](p.Page, `() => document.scripts[0].src`))
	return p
}

func (p *previews) get(url string) string {
	reply := httptest.NewRecorder()
	p.server.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, url, nil))
	return reply.Body.String()
}

// show puts a state into the open page, unfolded, and returns its size. Loading
// each of the hundreds anew would take minutes, and they share their assets.
func (p *previews) show(state, language string) int {
	p.t.Helper()
	html := p.get(p.index + "?page=" + state + "&lang=" + language)
	p.shown = state + " in " + language
	browsertest.Eval[chromedp.Void](p.Page, `async html => {
		const page = new DOMParser().parseFromString(html, "text/html");
		const assets = d => [...d.head.querySelectorAll("link, script, style")].map(e => e.outerHTML).join();
		if (assets(page) !== assets(document)) throw new Error("this page has assets of its own");
		document.title = page.title;
		document.documentElement.lang = page.documentElement.lang;
		document.dir = page.dir;
		document.body = page.body;
		document.querySelectorAll("details").forEach(e => e.open = true);
		await Promise.all([...document.images].map(e => e.complete || e.decode()));
		`+p.script+`
	}`, html)
	return len(html)
}

func (p *previews) checkAccessibleInLightAndDark() {
	p.t.Helper()
	for _, screen := range []browsertest.Options{{}, {Dark: true, Width: phone.Width, Height: phone.Height}} {
		p.Emulate(screen)
		for _, violation := range p.Violations() {
			p.t.Errorf("%s, %+v: %s", p.shown, screen, violation)
		}
	}
}

func (p *previews) checkFits(where string) {
	p.t.Helper()
	wide := browsertest.Eval[[]string](p.Page, `() => [document.documentElement, ...document.querySelectorAll("main, button, .button, .key")]
		.filter(e => e.scrollWidth > e.clientWidth)
		.concat([...document.querySelectorAll("input")].filter(e => e.checkVisibility() && e.clientWidth < 150))
		.map(e => e.localName + "." + e.className)`)
	if len(wide) > 0 {
		p.t.Errorf("%s, %s: %q cannot hold their content", p.shown, where, wide)
	}
}
