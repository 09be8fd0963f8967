package public_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

func TestChecklistFollowsPolicy(t *testing.T) {
	t.Parallel()
	for policy, want := range map[string][]string{
		"standard": {"At least 8 characters"},
		"nist":     {"At least 15 characters"},
		"classic": {
			`data-length="8"`, `data-pattern="\p{Lu}"`, "A lower-case letter", "A digit", "A special character",
		},
	} {
		s := start(t, func(c *config.Settings) { c.Password.Policy = policy })
		form := s.get(s.askForLink()).is(200, want...)
		if got := len(form.elements("li")); got != len(want) {
			t.Errorf("%s: got %d rules, want %d", policy, got, len(want))
		}
		if policy == "classic" {
			form.choosePassword("plumkettle").is(422, "Add an upper-case letter.", "Add a digit.", "Add a special character")
		}
	}
}

func TestLanguageAndThemeApplyEverywhere(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "texts"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"logo.svg": "<svg/>",
		"texts/he.toml": "ask.title = 'שכחת?'\napi.requested = 'נשלח'\n" +
			"mail.reset.subject = 'איפוס'\ninvalid.email_required = 'חסר'",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s := start(t, func(c *config.Settings) {
		c.Theme = config.Theme{
			Dir: dir, Logo: filepath.Join(dir, "logo.svg"), Accent: "#ffdd00", Support: "help@example.com",
		}
	})
	hebrew := s.with("Accept-Language", "he-IL,en;q=0.5")
	page := hebrew.get("/forgot-password").is(200, `<html lang="he" dir="rtl">`, "שכחת?", "mailto:help@example.com")
	hebrew.post("/api/auth/forgot-password", nil).is(400)
	hebrew.post("/api/auth/forgot-password", fields{}).is(422, "חסר")
	hebrew.post("/api/auth/forgot-password", fields{"email": ann}).is(200, "נשלח")
	if subject := s.nextMail().Subject; subject != "איפוס" {
		t.Errorf("got the subject %q, want %q", subject, "איפוס")
	}
	s.with("Accept-Language", "fi").post("/api/auth/forgot-password", fields{"email": ann}).is(200, "on its way")

	logo := s.get(attribute(page.elements("img")[0], "src")).is(200, "<svg/>").
		hasHeader("Cache-Control", "public, max-age=31536000, immutable")
	s.with("If-None-Match", logo.header.Get("ETag")).get("/assets/logo").is(304).hasHeader("Cache-Control", "no-cache")
	s.get("/assets/sparekey.css").is(200, "--button:#ffdd00;--button-text:#000000")
}
