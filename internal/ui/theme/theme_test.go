package theme

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

func folder(t *testing.T, files map[string]string) string {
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
	dir := folder(t, map[string]string{
		"pages/ask.html":    `{{define "content"}}<p>Ours: {{.T "ask.submit"}}</p>{{end}}`,
		"mail/letter.txt":   `{{.Kind}}: {{.T "mail.sent_by"}}`,
		"texts/en.toml":     "\ufeff[ask]\r\nsubmit = \"<Go> {{.App}}\"\r\n",
		"assets/custom.css": "h1{color:teal}",
		"logo.svg":          "<svg/>",
		".DS_Store":         "",
	})
	th, err := Load(config.Realm{AppName: "Acme", Theme: config.Theme{Dir: dir, Logo: filepath.Join(dir, "logo.svg")}})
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
			t.Errorf("%q is missing from:\n%s", want, got)
		}
	}
}

func TestBrokenOverrideIsRefusedByFileAndLine(t *testing.T) {
	page := func(line string) string { return "{{define \"content\"}}\n" + line + "\n{{end}}" }
	for _, tt := range []struct{ name, file, content, place, cause string }{
		{"template syntax", "pages/ask.html", page("{{if}}"), ":2", "missing value"},
		{"field in a branch not taken", "pages/ask.html", page("{{if .Alert}}{{.Emial}}{{end}}"), ":2", `"Emial"`},
		{"field of another value", "pages/ask.html", page("{{.URLs.Title}}"), ":2", "Title"},
		{"message in a branch not taken", "pages/ask.html", page(`{{range .Ways}}{{$.T "ask.nope"}}{{end}}`), ":2", `"ask.nope"`},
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
			dir := folder(t, map[string]string{tt.file: tt.content})
			_, err := Load(config.Realm{Theme: config.Theme{Dir: dir}})
			place := filepath.Join(dir, tt.file) + tt.place
			if err == nil || !strings.Contains(err.Error(), place) || !strings.Contains(strings.ReplaceAll(err.Error(), dir, ""), tt.cause) {
				t.Errorf("got %v\nwant %s and %s", err, place, tt.cause)
			}
		})
	}
}

func TestWrongSettingIsRefusedByName(t *testing.T) {
	for setting, realm := range map[string]config.Realm{
		"language":      {Language: "tlh"},
		"theme.accent":  {Theme: config.Theme{Accent: "red"}},
		"theme.logo":    {Theme: config.Theme{Logo: "missing.png"}},
		"theme.support": {Theme: config.Theme{Support: "the desk"}},
		"theme.dir":     {Theme: config.Theme{Dir: "missing"}},
	} {
		if _, err := Load(realm); err == nil || !strings.HasPrefix(err.Error(), setting+":") {
			t.Errorf("%s: got %v", setting, err)
		}
	}
}

func TestAnyAccentKeepsAAContrastOnTheStylesheetsBackgrounds(t *testing.T) {
	colour := func(text string) rgb {
		if len(text) == len("#fff") {
			text = regexp.MustCompile(`\w`).ReplaceAllString(text, "$0$0")
		}
		raw, _ := hex.DecodeString(text[1:])
		return rgb(raw)
	}
	if got := contrast(colour("#767676"), white); got < 4.54 || got > 4.55 {
		t.Fatalf("WCAG's lightest passing grey has a contrast of %f", got)
	}
	css, _ := embedded.ReadFile("files/assets/" + Stylesheet)
	grounds := regexp.MustCompile(`--(?:ground|card|well): (#\w+)`).FindAllStringSubmatch(string(css), -1)
	if len(grounds) != 6 {
		t.Fatalf("want three light and three dark backgrounds, found %v", grounds)
	}
	for i := range 6 * 6 * 6 {
		accent := rgb{uint8(i % 6 * 51), uint8(i / 6 % 6 * 51), uint8(i / 36 * 51)}.String()
		p, err := newPalette(accent)
		if err != nil || p.light.Button != accent {
			t.Fatalf("%s gives %v, %v", accent, p, err)
		}
		for j, ground := range grounds {
			c := []Colors{p.light, p.dark}[j/3]
			if min(contrast(colour(c.Link), colour(ground[1])), contrast(colour(c.Button), colour(c.ButtonText))) < 4.5 {
				t.Errorf("%s gives %v, too faint on %s", accent, c, ground[1])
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
	for _, view := range []reflect.Type{reflect.TypeFor[Page](), reflect.TypeFor[Mail]()} {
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
