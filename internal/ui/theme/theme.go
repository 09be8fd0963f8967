// Package theme is how one realm looks and speaks: its templates, stylesheet
// and texts, with an operator's overrides. docs/theming.md is the manual.
package theme

import (
	"cmp"
	"fmt"
	"io"
	"net/mail"
	"sync"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/ui/i18n"
)

// Theme is safe for concurrent use.
type Theme struct {
	appName string
	support string
	palette palette
	logo    *Asset
	catalog *i18n.Catalog
	files   files

	// Templates are parsed when first needed, or at once if overridden.
	pages    map[string]func() (executor, error)
	mailHTML func() (executor, error)
	mailText func() (executor, error)
}

// Load checks a realm's theme. An error names the setting, and for an override
// the file and line.
func Load(realm config.Realm) (*Theme, error) {
	t := &Theme{appName: cmp.Or(realm.AppName, "Sparekey")}
	var err error
	if support := realm.Theme.Support; support != "" {
		parsed, err := mail.ParseAddress(support)
		if err != nil {
			return nil, fmt.Errorf("theme.support: %q is not a mail address such as help@example.com", support)
		}
		t.support = parsed.Address
	}
	if t.palette, err = newPalette(cmp.Or(realm.Theme.Accent, defaultAccent)); err != nil {
		return nil, fmt.Errorf("theme.accent: %w", err)
	}
	if t.logo, err = readLogo(realm.Theme.Logo); err != nil {
		return nil, fmt.Errorf("theme.logo: %w", err)
	}
	if t.files, err = readOverrides(realm.Theme.Dir); err != nil {
		return nil, fmt.Errorf("theme.dir: %w", err)
	}
	if t.catalog, err = i18n.NewCatalog(realm.Language, t.files.texts...); err != nil {
		return nil, fmt.Errorf("language: %w", err)
	}
	t.prepareTemplates()
	if len(t.files.overrides) > 0 {
		if err := t.tryTemplates(); err != nil {
			return nil, fmt.Errorf("theme.dir: %w", err)
		}
	}
	return t, nil
}

func (t *Theme) prepareTemplates() {
	t.pages = map[string]func() (executor, error){}
	for _, name := range pageNames() {
		t.pages[name] = sync.OnceValues(func() (executor, error) {
			return t.files.parseHTML(Page{}, "pages/layout.html", "pages/parts.html", "pages/"+name+".html")
		})
	}
	t.mailHTML = sync.OnceValues(func() (executor, error) { return t.files.parseHTML(Mail{}, "mail/letter.html") })
	t.mailText = sync.OnceValues(func() (executor, error) { return t.files.parseText(Mail{}, "mail/letter.txt") })
}

// tryTemplates runs each template once, since html/template finds broken
// markup only then.
func (t *Theme) tryTemplates() error {
	voice := t.Voice("")
	for _, name := range pageNames() {
		if err := t.WritePage(io.Discard, &Page{Voice: voice, Template: name}); err != nil {
			return err
		}
	}
	return t.WriteMail(io.Discard, io.Discard, &Mail{Voice: voice})
}

// Catalog returns the realm's languages.
func (t *Theme) Catalog() *i18n.Catalog { return t.catalog }

// Voice speaks for the realm in a language, or in its default one for "".
func (t *Theme) Voice(language string) Voice {
	return Voice{Texts: t.catalog.Texts(language), Vars: i18n.Vars{App: t.appName, Support: t.support}}
}

// WritePage renders a page with the template that it names.
func (t *Theme) WritePage(w io.Writer, page *Page) error {
	load := t.pages[page.Template]
	if load == nil {
		return fmt.Errorf("there is no page template %q", page.Template)
	}
	return execute(load, w, page)
}

// WriteMail renders both parts of a mail.
func (t *Theme) WriteMail(text, html io.Writer, m *Mail) error {
	m.Colors = t.palette.light
	if err := execute(t.mailText, text, m); err != nil {
		return err
	}
	return execute(t.mailHTML, html, m)
}
