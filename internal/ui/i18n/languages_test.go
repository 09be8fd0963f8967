package i18n

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEightLanguagesAreBuiltIn(t *testing.T) {
	for _, tag := range []string{"ar", "de", "en", "es", "fr", "ja", "pt-BR", "zh-Hans"} {
		if !slices.Contains(Languages(), tag) {
			t.Errorf("got the languages %v, want %s among them", Languages(), tag)
		}
	}
}

func TestRegionalTagsFindTheirBuiltInLanguage(t *testing.T) {
	c := mustCatalog(t, English, nil)
	for header, want := range map[string]string{"de-AT": "de", "pt": "pt-BR", "zh-CN": "zh-Hans", "ar-EG": "ar"} {
		if got := c.Match(header); got != want {
			t.Errorf("Match(%q) = %q, want %q", header, got, want)
		}
	}
}

func TestTranslatedDurationPlurals(t *testing.T) {
	c := mustCatalog(t, English, nil)
	for _, tt := range []struct {
		tag  string
		d    time.Duration
		want string
	}{
		{"ar", time.Hour, "ساعة واحدة"},
		{"ar", 2 * time.Hour, "ساعتين"},
		{"ar", 3 * time.Hour, "3 ساعات"},
		{"ar", 11 * time.Hour, "11 ساعة"},
		{"fr", time.Hour, "1 heure"},
		{"fr", 2 * time.Hour, "2 heures"},
	} {
		if got := c.Texts(tt.tag).Duration(tt.d); got != tt.want {
			t.Errorf("%v in %s = %q, want %q", tt.d, tt.tag, got, tt.want)
		}
	}
}

func TestForcedResetMailQuotesForgotLinkLabel(t *testing.T) {
	c := mustCatalog(t, English, nil)
	for _, tag := range Languages() {
		texts := c.Texts(tag)
		link, warning := texts.Say("login.forgot", Vars{}), texts.Say("mail.forced.warning", Vars{})
		if !strings.Contains(warning, link) {
			t.Errorf("%s: got %q, want it to quote %q", tag, warning, link)
		}
	}
}
