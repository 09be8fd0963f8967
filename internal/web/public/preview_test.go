package public_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/ui/i18n"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/public"
)

func TestEveryPreviewIsWholeLightAndNoDeadEnd(t *testing.T) {
	t.Parallel()
	s := start(t)
	assets := 0
	for _, n := range s.get("/forgot-password").elements("*") {
		if n.Data == "link" || n.Data == "script" {
			assets += len(s.get(attribute(n, "href") + attribute(n, "src")).is(200).body)
		}
	}
	settings := config.Defaults()
	settings.PublicURL, settings.Password.Policy = "http://localhost", "classic"
	look, err := theme.Load(settings.Realm)
	if err != nil {
		t.Fatal(err)
	}
	previews, err := public.Previews(settings, public.Realm{Settings: settings.Realm, Theme: look})
	if err != nil {
		t.Fatal(err)
	}
	b, pages := newBrowser(t, previews), 0
	messageID := regexp.MustCompile(`>[a-z]+\.[a-z_]+\s*<|{{|ZgotmplZ`)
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
			if found := messageID.FindString(page.body); found != "" {
				t.Errorf("%s shows %s", target, found)
			}
			if weight := len(page.body) + assets; weight >= 30_000 {
				t.Errorf("%s weighs %d bytes", target, weight)
			}
			if len(page.elements("h1")) != 1 || len(page.elements("a"))+len(page.elements("form")) == 0 {
				t.Errorf("%s has no heading, or no way on", target)
			}
			checkReferences(t, target, page)
		}
	}
	if pages == 0 {
		t.Error("the index lists no page")
	}
}

func checkReferences(t *testing.T, name string, page *reply) {
	t.Helper()
	elements, ids := page.elements("*"), map[string]int{}
	for _, n := range elements {
		ids[attribute(n, "id")]++
	}
	for _, n := range elements {
		for _, id := range strings.Fields(attribute(n, "for") + " " + attribute(n, "aria-describedby") + " " + attribute(n, "aria-controls")) {
			if ids[id] != 1 {
				t.Errorf("%s has %d elements with the id %s", name, ids[id], id)
			}
		}
	}
}

func TestChecklistShowsThePolicysOwnRules(t *testing.T) {
	t.Parallel()
	for policy, want := range map[string][]string{
		"standard": {"At least 8 characters"},
		"nist":     {"At least 15 characters"},
		"classic":  {`data-length="8"`, `data-pattern="\p{Lu}"`, "A lower-case letter", "A digit", "A special character"},
	} {
		s := start(t, func(c *config.Settings) { c.Password.Policy = policy })
		form := s.get(s.askForLink()).is(200, want...)
		if got := len(form.elements("li")); got != len(want) {
			t.Errorf("%s lists %d rules", policy, got)
		}
		if policy == "classic" {
			form.choose("plumkettle").is(422, "Add an upper-case letter.", "Add a digit.", "Add a special character")
		}
	}
}

func TestVisitorsLanguageAndTheThemeReachPagesRepliesAndMail(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "texts"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"logo.svg":      "<svg/>",
		"texts/he.toml": "ask.title = 'שכחת?'\napi.requested = 'נשלח'\nmail.reset.subject = 'איפוס'\ninvalid.email_required = 'חסר'",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s := start(t, func(c *config.Settings) {
		c.Theme = config.Theme{Dir: dir, Logo: filepath.Join(dir, "logo.svg"), Accent: "#ffdd00", Support: "help@example.com"}
	})
	hebrew := s.with("Accept-Language", "he-IL,en;q=0.5")
	page := hebrew.get("/forgot-password").is(200, `<html lang="he" dir="rtl">`, "שכחת?", "mailto:help@example.com")
	hebrew.post("/api/auth/forgot-password", nil).is(400)
	hebrew.post("/api/auth/forgot-password", fields{}).is(422, "חסר")
	hebrew.post("/api/auth/forgot-password", fields{"email": ann}).is(200, "נשלח")
	if subject := s.nextMail().Subject; subject != "איפוס" {
		t.Errorf("the subject is %q", subject)
	}
	s.with("Accept-Language", "fi").post("/api/auth/forgot-password", fields{"email": ann}).is(200, "on its way")

	logo := s.get(attribute(page.elements("img")[0], "src")).is(200, "<svg/>").hasHeader("Cache-Control", "public, max-age=31536000, immutable")
	s.with("If-None-Match", logo.header.Get("ETag")).get("/assets/logo").is(304).hasHeader("Cache-Control", "no-cache")
	s.get("/assets/sparekey.css").is(200, "--button:#ffdd00;--button-text:#000000")
}
