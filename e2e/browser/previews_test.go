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
	index  string   // the URL of the list of previews
	script string   // the source of the pages' script
	states []string // the names of all previews
	shown  string   // what is on the screen, for failure messages
}

// startPreviews turns on the settings that add something to a page, so that tests
// see each page at its fullest.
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
	p.states = browsertest.Eval[[]string](p.Page,
		`() => [...document.links].map(a => new URL(a.href).searchParams.get("page")).filter(Boolean)`)
	if !slices.Contains(p.states, "password-refused") {
		t.Fatalf("got the previews %q, want password-refused among them", p.states)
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

// show displays one preview with all its <details> open, and returns its size in bytes.
// It swaps the body of the open page, because loading hundreds of pages would take
// minutes. That is sound only because they all share the same assets.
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

// checkFits fails if anything overflows sideways, or a field is too narrow to use.
func (p *previews) checkFits(where string) {
	p.t.Helper()
	wide := browsertest.Eval[[]string](p.Page, `() =>
		[document.documentElement, ...document.querySelectorAll("main, button, .button, .key")]
		.filter(e => e.scrollWidth > e.clientWidth)
		.concat([...document.querySelectorAll("input")].filter(e => e.checkVisibility() && e.clientWidth < 150))
		.map(e => e.localName + "." + e.className)`)
	if len(wide) > 0 {
		p.t.Errorf("%s, %s: got %q too narrow for their content, want none", p.shown, where, wide)
	}
}
