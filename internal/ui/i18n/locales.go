package i18n

import (
	"embed"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	goi18n "github.com/nicksnyder/go-i18n/v2/i18n"
)

// English is the language that the others are translated from. A message that
// another language lacks is shown in English.
const English = "en"

//go:embed locales/*.toml
var locales embed.FS

// Languages returns the tags of the built-in languages, sorted.
func Languages() []string {
	files, _ := fs.ReadDir(locales, "locales") // an embedded folder is always readable
	tags := make([]string, len(files))
	for i, file := range files {
		tags[i] = strings.TrimSuffix(file.Name(), ".toml")
	}
	return tags
}

// Has reports whether there is a message with this id.
func Has(id string) bool { return englishMessages()[id] != nil }

var englishMessages = sync.OnceValue(func() map[string]*goi18n.Message {
	byID := map[string]*goi18n.Message{}
	for _, m := range builtInMessages(English) {
		byID[m.ID] = m
	}
	return byID
})

// builtInMessages parses one embedded language. It panics on a broken file,
// which cannot be released because the tests parse them all.
func builtInMessages(tag string) []*goi18n.Message {
	data, err := locales.ReadFile("locales/" + tag + ".toml")
	if err != nil {
		return nil // the language is not built in, and comes from an override alone
	}
	messages, err := parseMessages(data)
	if err != nil {
		panic(fmt.Sprintf("i18n: locales/%s.toml: %v", tag, err))
	}
	return messages
}
