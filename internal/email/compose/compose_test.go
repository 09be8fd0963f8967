package compose_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/ui/i18n"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/mail"
)

func writer(t testing.TB) *compose.Composer {
	t.Helper()
	th, err := theme.Load(config.Realm{AppName: "Tom & Co", Theme: config.Theme{Support: "help@example.com"}})
	if err != nil {
		t.Fatal(err)
	}
	w, err := compose.New(th)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func write(t testing.TB, w *compose.Composer, l compose.Data) mail.Message {
	t.Helper()
	m, err := w.Compose(l)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func resetLetter() compose.Data { return compose.Samples()[0] }

func TestEveryMailIsWholeInEveryLanguage(t *testing.T) {
	w := writer(t)
	leftOver := regexp.MustCompile(`mail\.[a-z_]+\.[a-z]+|{{|<no value>|ZgotmplZ`)
	for _, language := range i18n.Languages() {
		for _, l := range compose.Samples() {
			l.Language = language
			m := write(t, w, l)
			if found := leftOver.FindString(m.Subject + m.Text + m.HTML); found != "" {
				t.Errorf("%s in %s holds %q", l.Kind, language, found)
			}
			if m.To != l.To || m.Link != l.Link || !strings.Contains(m.Subject, "Tom & Co") || !strings.Contains(m.HTML, `lang="`+language+`"`) {
				t.Errorf("%s in %s: %+v", l.Kind, language, m)
			}
			if l.Link != "" && (!slices.Contains(strings.Split(m.Text, "\n"), l.Link) || !strings.Contains(m.HTML, `href="`+l.Link+`"`)) {
				t.Errorf("%s in %s lacks its link, alone on a line of the text and in the HTML", l.Kind, language)
			}
			if strings.Contains(m.Text, "&amp;") || regexp.MustCompile(`(?i)signed out|sessions`).MatchString(m.Text) {
				t.Errorf("%s in %s is escaped, or speaks of sessions:\n%s", l.Kind, language, m.Text)
			}
		}
	}
}

func TestResetMailSaysAllThatItsReaderNeeds(t *testing.T) {
	l := resetLetter()
	l.Username = "ann-shop"
	m := write(t, writer(t), l)
	for _, want := range []string{"Hello Ann,", "ann-shop", "1 hour", l.Code, "10 minutes", "If you didn’t ask", l.CancelLink, "help@example.com"} {
		if !strings.Contains(m.Text, want) || !strings.Contains(m.HTML, want) {
			t.Errorf("%q is not in both parts:\n%s", want, m.Text)
		}
	}
}

func TestNoticeNeverCarriesASecret(t *testing.T) {
	l := resetLetter()
	for _, l.Kind = range []compose.Kind{compose.SSO, compose.Changed, compose.Handover} {
		m := write(t, writer(t), l)
		if all := m.Link + m.Text + m.HTML; strings.Contains(all, "token=") || strings.Contains(all, l.Code) {
			t.Errorf("%s holds a link or code:\n%s", l.Kind, m.Text)
		}
	}
}

func TestMailsMinutesApartDifferInSubjectAndBody(t *testing.T) {
	w, l := writer(t), resetLetter()
	first := write(t, w, l)
	l.At = l.At.Add(2 * time.Minute).In(time.FixedZone("far", 9*3600))
	second := write(t, w, l)
	if first.Subject == second.Subject || first.Text == second.Text || !strings.Contains(second.Subject, "09:28 UTC") {
		t.Errorf("subjects: %q, %q", first.Subject, second.Subject)
	}
}

func TestNamesAndReasonsStayText(t *testing.T) {
	l := resetLetter()
	l.Kind, l.To.Name, l.Reason = compose.Forced, "<b>Ann</b>\r\nBcc: {{.App}}", "<script>leak</script>"
	m := write(t, writer(t), l)
	if !strings.Contains(m.Text, "Hello <b>Ann</b> Bcc: {{.App}},") || !strings.Contains(m.Text, l.Reason) {
		t.Errorf("text:\n%s", m.Text)
	}
	if strings.Contains(m.HTML, "<b>") || strings.Contains(m.HTML, "<script") || !strings.Contains(m.HTML, "&lt;b&gt;Ann") {
		t.Errorf("HTML:\n%s", m.HTML)
	}
}

func TestLinkIntoAnAppKeepsItsScheme(t *testing.T) {
	l := resetLetter()
	l.Link = "myapp://reset/abc"
	if m := write(t, writer(t), l); !strings.Contains(m.HTML, `href="myapp://reset/abc"`) {
		t.Error(m.HTML)
	}
}

func TestLetterThatMakesNoSenseIsRefused(t *testing.T) {
	for _, l := range []compose.Data{{Kind: "postcard"}, {Kind: compose.Reset}} {
		if _, err := writer(t).Compose(l); err == nil {
			t.Errorf("%+v was written", l)
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	w, l := writer(b), resetLetter()
	for b.Loop() {
		write(b, w, l)
	}
}
