// Package theme renders one realm's pages and mail. docs/theming.md is the
// operator's manual for it.
//
// A [Theme] is the realm's templates, assets, colours and texts. The built-in
// ones are under files/. An override is a file in the operator's theme.dir that
// takes the place of the built-in file of the same name.
//
// A view is the data that a template sees: a [Page] or a [Mail]. Each embeds a
// [Voice], which is the reader's language together with the values of the
// placeholders in its texts.
package theme

import (
	"cmp"
	"fmt"
	"io"
	"net/mail"
	"sync"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/ui/i18n"
)

// Theme is the look and wording of one realm. It is safe for concurrent use.
type Theme struct {
	appName string
	support string // a mail address, or ""
	palette palette
	logo    *Asset // nil unless theme.logo is set
	catalog *i18n.Catalog
	files   files

	pages    map[string]lazyTemplate // by name, such as "ask"
	mailHTML lazyTemplate
	mailText lazyTemplate
}

// Load reads and checks a realm's theme. Its error is a [*config.Error], which
// for a broken override also names the file and the line.
func Load(realm config.Realm) (*Theme, error) {
	t := &Theme{appName: cmp.Or(realm.AppName, "Sparekey")}
	var err error
	t.support, err = parseSupportAddress(realm.Theme.Support)
	if err != nil {
		return nil, settingError("theme.support", err)
	}
	t.palette, err = newPalette(cmp.Or(realm.Theme.Accent, defaultAccent))
	if err != nil {
		return nil, settingError("theme.accent", err)
	}
	t.logo, err = readLogo(realm.Theme.Logo)
	if err != nil {
		return nil, settingError("theme.logo", err)
	}
	t.files, err = readOverrides(realm.Theme.Dir)
	if err != nil {
		return nil, settingError("theme.dir", err)
	}
	t.catalog, err = i18n.NewCatalog(realm.Language, t.files.texts...)
	if err != nil {
		return nil, settingError("language", err)
	}

	t.prepareTemplates()
	// The tests cover the built-in templates, so only overrides are tried at start.
	if len(t.files.overrides) > 0 {
		if err := t.tryTemplates(); err != nil {
			return nil, settingError("theme.dir", err)
		}
	}
	return t, nil
}

// settingError reports err as a mistake in the setting with this key.
func settingError(key string, err error) error {
	problem, advice := hint.Split(err)
	return &config.Error{Key: key, Problem: "is wrong: " + problem, Hint: advice}
}

// parseSupportAddress returns the address without any display name.
func parseSupportAddress(setting string) (string, error) {
	if setting == "" {
		return "", nil
	}
	parsed, err := mail.ParseAddress(setting)
	if err != nil {
		return "", fmt.Errorf("%q is not a mail address such as help@example.com", setting)
	}
	return parsed.Address, nil
}

func (t *Theme) prepareTemplates() {
	t.pages = map[string]lazyTemplate{}
	for _, name := range pageNames() {
		t.pages[name] = sync.OnceValues(func() (executor, error) {
			return t.files.parsePage(name)
		})
	}
	t.mailHTML = sync.OnceValues(func() (executor, error) { return t.files.parseHTML(mailView, "mail/letter.html") })
	t.mailText = sync.OnceValues(func() (executor, error) { return t.files.parseText(mailView, "mail/letter.txt") })
}

// tryTemplates runs each template once, because html/template reports broken
// markup only when a template runs, and not when it is parsed.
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

// Voice returns the realm's texts in a language, with the placeholders for its
// name and support address filled. An empty language means the realm's default.
func (t *Theme) Voice(language string) Voice {
	return Voice{Texts: t.catalog.Texts(language), Vars: i18n.Vars{App: t.appName, Support: t.support}}
}

// WritePage renders a page with the template that it names.
func (t *Theme) WritePage(w io.Writer, page *Page) error {
	template, ok := t.pages[page.Template]
	if !ok {
		return fmt.Errorf("there is no page template %q", page.Template)
	}
	return template.execute(w, page)
}

// WriteMail renders the plain-text part and the HTML part of a mail.
func (t *Theme) WriteMail(text, html io.Writer, m *Mail) error {
	m.Colors = t.palette.light
	if err := t.mailText.execute(text, m); err != nil {
		return err
	}
	return t.mailHTML.execute(html, m)
}
