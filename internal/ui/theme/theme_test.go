package theme

import (
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

// themeDir writes files, given by name, into a new folder.
func themeDir(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestBuiltInFilesPassAsOverrides(t *testing.T) {
	if _, err := Load(config.Realm{Theme: config.Theme{Dir: "files"}}); err != nil {
		t.Fatal(err)
	}
}

func TestOverridesReplacePagesMailTextsAndStyle(t *testing.T) {
	dir := themeDir(t, map[string]string{
		"pages/ask.html":    `{{define "content"}}<p>Ours: {{.T "ask.submit"}}</p>{{end}}`,
		"mail/letter.txt":   `{{.Kind}}: {{.T "mail.sent_by"}}`,
		"texts/en.toml":     "\ufeff[ask]\r\nsubmit = \"<Go> {{.App}}\"\r\n",
		"assets/custom.css": "h1{color:teal}",
		"logo.svg":          "<svg/>",
		".DS_Store":         "",
	})
	settings := config.Theme{Dir: dir, Logo: filepath.Join(dir, "logo.svg")}
	th, err := Load(config.Realm{AppName: "Acme", Theme: settings})
	if err != nil {
		t.Fatal(err)
	}
	var page, text, html strings.Builder
	if err := th.WritePage(&page, &Page{Voice: th.Voice(""), Template: "ask"}); err != nil {
		t.Fatal(err)
	}
	if err := th.WriteMail(&text, &html, &Mail{Voice: th.Voice(""), Kind: "reset"}); err != nil {
		t.Fatal(err)
	}
	for got, want := range map[string]string{
		page.String():                        "<p>Ours: &lt;Go&gt; Acme</p>",
		text.String():                        "reset: This email was sent automatically by Acme.",
		string(th.Assets()[Stylesheet].Body): "h1{color:teal}",
		th.Assets()[Logo].ContentType:        "image/svg+xml",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("got:\n%s\nwant it to contain %q", got, want)
		}
	}
}

func TestBrokenOverrideNamesFileAndLine(t *testing.T) {
	page := func(line string) string { return "{{define \"content\"}}\n" + line + "\n{{end}}" }
	for _, tt := range []struct{ name, file, content, position, cause string }{
		{"template syntax", "pages/ask.html", page("{{if}}"), ":2", "missing value"},
		{"field in a branch not taken", "pages/ask.html", page("{{if .Alert}}{{.Emial}}{{end}}"), ":2", `"Emial"`},
		{"field of another value", "pages/ask.html", page("{{.URLs.Title}}"), ":2", "Title"},
		{
			"message in a branch not taken", "pages/ask.html",
			page(`{{range .Ways}}{{$.T "ask.nope"}}{{end}}`), ":2", `"ask.nope"`,
		},
		{"unknown part", "pages/ask.html", page(`{{if .Alert}}{{template "nope"}}{{end}}`), ":2", `"nope"`},
		{"no content", "pages/ask.html", "<p>Hello</p>", ":1", "define"},
		{"unclosed attribute", "mail/letter.html", "\n<a href=\"{{.Title}}", "", "non-text context"},
		{"field in a mail", "mail/letter.txt", "\n\n{{with .Code}}{{$.Token}}{{end}}", ":3", `"Token"`},
		{"unknown file", "pages/forgot.html", "", "", "pages/ask.html"},
		{"TOML syntax", "texts/en.toml", "[ask]\ntitle = Hello", ":2", ""},
		{"unknown message", "texts/en.toml", "[sent]\ntitle = 'a'\n\n[ask]\ntitel = 'b'", ":5", "ask.titel"},
		{"not text", "texts/en.toml", "\nask.title = 3", ":2", "quotes"},
		{"unknown placeholder", "texts/en.toml", "[ask]\ntitle = '{{if .Name}}{{.Nick}}{{end}}'", ":2", "Nick"},
		{"unknown plural form", "texts/en.toml", "[rule]\nlength.other = 'a'\nlength.sevral = 'b'", ":3", "plural form"},
		{"plural without other", "texts/en.toml", "[rule]\nlength.one = 'a'", ":2", "other"},
		{"not a language", "texts/english.toml", "", "", "pt-BR.toml"},
		{"not UTF-8", "texts/en.toml", "\xff\xfea\x00", "", "UTF-8"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			dir := themeDir(t, map[string]string{tt.file: tt.content})
			_, err := Load(config.Realm{Theme: config.Theme{Dir: dir}})
			if err == nil {
				t.Fatal("got no error, want one")
			}
			if position := filepath.Join(dir, tt.file) + tt.position; !strings.Contains(err.Error(), position) {
				t.Errorf("got %q, want it to name %s", err, position)
			}
			// The folder is named after the test, so its path may contain the cause too.
			if got := strings.ReplaceAll(err.Error(), dir, ""); !strings.Contains(got, tt.cause) {
				t.Errorf("got %q, want it to contain %q", got, tt.cause)
			}
		})
	}
}

func TestWrongSettingNamesItsKey(t *testing.T) {
	for setting, realm := range map[string]config.Realm{
		"language":      {Language: "tlh"},
		"theme.accent":  {Theme: config.Theme{Accent: "red"}},
		"theme.logo":    {Theme: config.Theme{Logo: "missing.png"}},
		"theme.support": {Theme: config.Theme{Support: "the desk"}},
		"theme.dir":     {Theme: config.Theme{Dir: "missing"}},
	} {
		_, err := Load(realm)
		if got, ok := errors.AsType[*config.Error](err); !ok || got.Key != setting {
			t.Errorf("got %v, want a *config.Error about %s", err, setting)
		}
	}
}

func TestAdviceGoesIntoTheHint(t *testing.T) {
	withFile := func(name, content string) config.Realm {
		return config.Realm{Theme: config.Theme{Dir: themeDir(t, map[string]string{name: content})}}
	}
	emptyLogo := filepath.Join(themeDir(t, map[string]string{"logo.png": ""}), "logo.png")
	for wantHint, realm := range map[string]config.Realm{
		"use one of ar, de":               {Language: "tlh"},
		"use an image of at most 512 KiB": {Theme: config.Theme{Logo: emptyLogo}},
		"the files are texts/":            withFile("pages/forgot.html", ""),
		"use zero, one":                   withFile("texts/en.toml", "rule.length = {other = 'a', sevral = 'b'}"),
	} {
		_, err := Load(realm)
		got, ok := errors.AsType[*config.Error](err)
		if !ok {
			t.Fatalf("got %v, want a *config.Error", err)
		}
		if !strings.HasPrefix(got.Hint, wantHint) || strings.Contains(got.Problem, wantHint) {
			t.Errorf("got problem %q and hint %q, want %q in the hint alone", got.Problem, got.Hint, wantHint)
		}
	}
}

func TestEveryAccentHasEnoughContrast(t *testing.T) {
	colour := func(text string) rgb {
		if len(text) == len("#fff") {
			text = regexp.MustCompile(`\w`).ReplaceAllString(text, "$0$0")
		}
		raw, _ := hex.DecodeString(text[1:])
		return rgb(raw)
	}
	if got := contrast(colour("#767676"), white); got < 4.54 || got > 4.55 {
		t.Fatalf("WCAG's lightest passing grey: got a contrast of %f, want 4.54", got)
	}
	css, _ := embedded.ReadFile("files/assets/" + Stylesheet)
	backgrounds := regexp.MustCompile(`--(?:ground|card|well): (#\w+)`).FindAllStringSubmatch(string(css), -1)
	if len(backgrounds) != 6 {
		t.Fatalf("got the backgrounds %v, want three light and three dark ones", backgrounds)
	}
	// These are the 216 web-safe colours, with six levels in each channel.
	for i := range 6 * 6 * 6 {
		accent := rgb{uint8(i % 6 * 51), uint8(i / 6 % 6 * 51), uint8(i / 36 * 51)}.String()
		p, err := newPalette(accent)
		if err != nil {
			t.Fatal(err)
		}
		if p.light.Button != accent {
			t.Fatalf("got the button colour %s, want the accent %s", p.light.Button, accent)
		}
		for j, match := range backgrounds {
			colors, background := p.light, match[1]
			if j >= 3 {
				colors = p.dark
			}
			link := contrast(colour(colors.Link), colour(background))
			button := contrast(colour(colors.Button), colour(colors.ButtonText))
			if link < 4.5 || button < 4.5 {
				t.Errorf("%s on %s: got contrast %.2f for links and %.2f for buttons, want at least 4.5",
					accent, background, link, button)
			}
		}
	}
}

func TestManualNamesEveryFileAndField(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/theming.md")
	if err != nil {
		t.Fatal(err)
	}
	names := builtInNames("*/*")
	for _, view := range []reflect.Type{pageView, mailView} {
		for _, field := range reflect.VisibleFields(view) {
			if !field.Anonymous && field.Name != "Texts" {
				names = append(names, "."+field.Name)
			}
		}
	}
	for _, name := range names {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/theming.md does not mention `%s`", name)
		}
	}
}
