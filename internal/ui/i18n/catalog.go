// Package i18n holds every text that a person reads, in each language that has
// a file in locales/.
package i18n

import (
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	goi18n "github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/language"
)

// English is the source language, and fills any gap in another.
const English = "en"

//go:embed locales/*.toml
var locales embed.FS

// Languages returns the tags of the built-in languages, sorted.
func Languages() []string {
	files, _ := fs.ReadDir(locales, "locales") // embedded, so it is there
	tags := make([]string, len(files))
	for i, file := range files {
		tags[i] = strings.TrimSuffix(file.Name(), ".toml")
	}
	return tags
}

// builtIn reads one embedded language. The tests read them all, so a broken
// file is a broken build.
func builtIn(tag string) []*goi18n.Message {
	data, err := locales.ReadFile("locales/" + tag + ".toml")
	if err != nil {
		return nil // a language that only a theme brings
	}
	messages, err := parse(data)
	if err != nil {
		panic(fmt.Sprintf("i18n: locales/%s.toml: %v", tag, err))
	}
	return messages
}

var english = sync.OnceValue(func() map[string]*goi18n.Message {
	byID := map[string]*goi18n.Message{}
	for _, m := range builtIn(English) {
		byID[m.ID] = m
	}
	return byID
})

// Has reports whether there is a message with this id.
func Has(id string) bool { return english()[id] != nil }

// Catalog is the built-in texts with a theme's changes. It reads a language
// when that is first needed.
type Catalog struct {
	tags     []string
	matcher  func() language.Matcher
	texts    map[string]func() *Texts
	fallback string

	matches    sync.Map // header to tag; browsers send few different ones
	remembered atomic.Int64
}

// NewCatalog returns a catalog that answers in fallback where it has no better
// language. An override for a language that is not built in adds it.
func NewCatalog(fallback string, overrides ...Override) (*Catalog, error) {
	changes := map[string][]*goi18n.Message{}
	for _, tag := range Languages() {
		changes[tag] = nil
	}
	for _, o := range overrides {
		changes[o.tag] = append(changes[o.tag], o.messages...)
	}
	c := &Catalog{tags: slices.Sorted(maps.Keys(changes)), texts: map[string]func() *Texts{}}
	c.matcher = sync.OnceValue(func() language.Matcher {
		tags := make([]language.Tag, len(c.tags))
		for i, tag := range c.tags {
			tags[i] = language.Make(tag)
		}
		return language.NewMatcher(tags)
	})
	for _, tag := range c.tags {
		c.texts[tag] = sync.OnceValue(func() *Texts {
			var gaps *Texts
			if tag != English {
				gaps = c.texts[English]()
			}
			return newTexts(tag, append(builtIn(tag), changes[tag]...), gaps)
		})
	}
	if fallback == "" {
		fallback = English
	}
	if c.fallback = c.Match(fallback); c.fallback == "" {
		return nil, fmt.Errorf("there are no texts in %q; use one of %s", fallback, strings.Join(c.tags, ", "))
	}
	return c, nil
}

// Languages returns the catalog's tags, sorted.
func (c *Catalog) Languages() []string { return slices.Clone(c.tags) }

// These bound the work and memory that Accept-Language headers can cost.
const (
	maxHeader     = 256
	maxRemembered = 1024
)

// Match returns the best language for an Accept-Language header, or "" if the
// catalog has none that it names.
func (c *Catalog) Match(header string) string {
	if header == "" {
		return ""
	}
	if c.texts[header] != nil {
		return header
	}
	if len(header) > maxHeader {
		header = header[:max(strings.LastIndexByte(header[:maxHeader], ','), 0)]
	}
	if tag, ok := c.matches.Load(header); ok {
		return tag.(string)
	}
	tag := c.match(header)
	if c.remembered.Add(1) <= maxRemembered {
		c.matches.Store(strings.Clone(header), tag)
	}
	return tag
}

func (c *Catalog) match(header string) string {
	wanted, _, err := language.ParseAcceptLanguage(header)
	if err != nil {
		return ""
	}
	// One at a time, and the same language only: given the whole list, the
	// matcher prefers an exact second choice, or guesses what else people read.
	for _, tag := range wanted {
		_, i, confidence := c.matcher().Match(tag)
		asked, sure := tag.Base()
		found, _ := language.Make(c.tags[i]).Base()
		if confidence != language.No && sure == language.Exact && asked == found {
			return c.tags[i]
		}
	}
	return ""
}

// Texts returns one language, or the fallback for a tag that the catalog lacks.
func (c *Catalog) Texts(tag string) *Texts {
	if load := c.texts[tag]; load != nil {
		return load()
	}
	return c.texts[c.fallback]()
}
