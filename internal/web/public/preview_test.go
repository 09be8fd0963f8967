package public_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/ui/i18n"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/public"
)

func TestEveryPreviewIsCompleteAndSmall(t *testing.T) {
	t.Parallel()
	s := start(t)
	assetBytes := 0
	for _, n := range s.get("/forgot-password").elements("*") {
		if n.Data == "link" || n.Data == "script" {
			assetBytes += len(s.get(attribute(n, "href") + attribute(n, "src")).is(200).body)
		}
	}
	settings := config.Defaults()
	settings.PublicURL, settings.Password.Policy = "http://localhost", "classic"
	defaultTheme, err := theme.Load(settings.Realm)
	if err != nil {
		t.Fatal(err)
	}
	previews, err := public.Previews(settings, public.Realm{Settings: settings.Realm, Theme: defaultTheme})
	if err != nil {
		t.Fatal(err)
	}
	b, pages := newBrowser(t, previews), 0
	// This matches a message id shown in place of its text, an unfilled placeholder,
	// or html/template's mark for a value that it refused.
	unfilled := regexp.MustCompile(`>[a-z]+\.[a-z_]+\s*<|{{|ZgotmplZ`)
	for _, language := range i18n.Languages() {
		for _, a := range b.get("/dev/preview?lang=" + language).is(200).elements("a") {
			target := attribute(a, "href")
			if strings.HasPrefix(target, "?mail=") {
				b.get("/dev/preview"+target).is(200, "Sparekey")
			}
			if !strings.HasPrefix(target, "?page=") {
				continue
			}
			pages++
			page := b.get("/dev/preview"+target).hasHeader("Content-Language", language)
			if found := unfilled.FindString(page.body); found != "" {
				t.Errorf("%s: got %q in the page, want only finished text", target, found)
			}
			if weight := len(page.body) + assetBytes; weight >= 30_000 {
				t.Errorf("%s: got %d bytes with assets, want under 30,000", target, weight)
			}
			if got := len(page.elements("h1")); got != 1 {
				t.Errorf("%s: got %d main headings, want 1", target, got)
			}
			if len(page.elements("a"))+len(page.elements("form")) == 0 {
				t.Errorf("%s: got no link or form, want a way to go on", target)
			}
			checkReferences(t, target, page)
		}
	}
	if pages == 0 {
		t.Error("got no pages in the index, want some")
	}
}

// checkReferences checks that every id that an attribute refers to exists exactly once.
func checkReferences(t *testing.T, name string, page *reply) {
	t.Helper()
	elements, ids := page.elements("*"), map[string]int{}
	for _, n := range elements {
		ids[attribute(n, "id")]++
	}
	for _, n := range elements {
		references := attribute(n, "for") + " " + attribute(n, "aria-describedby") + " " + attribute(n, "aria-controls")
		for _, id := range strings.Fields(references) {
			if ids[id] != 1 {
				t.Errorf("%s: got %d elements with the id %s, want 1", name, ids[id], id)
			}
		}
	}
}
