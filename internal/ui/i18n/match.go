package i18n

import (
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/text/language"
)

// Anyone can send an Accept-Language header, so these bound the work and the
// memory that such headers can cost.
const (
	maxHeaderBytes   = 256
	maxCachedHeaders = 1024
)

// matcher picks one of a catalog's languages for an Accept-Language header.
type matcher struct {
	tags    []string
	nearest func() language.Matcher // built on first use

	// cache maps a header to its tag. Browsers send few different headers.
	cache  sync.Map
	misses atomic.Int64
}

func newMatcher(tags []string) *matcher {
	nearest := sync.OnceValue(func() language.Matcher {
		parsed := make([]language.Tag, len(tags))
		for i, tag := range tags {
			parsed[i] = language.Make(tag)
		}
		return language.NewMatcher(parsed)
	})
	return &matcher{tags: tags, nearest: nearest}
}

// match returns the best tag for a header, or "" if none fits.
func (m *matcher) match(header string) string {
	header = truncateHeader(header)
	if tag, ok := m.cache.Load(header); ok {
		return tag.(string)
	}
	tag := m.matchUncached(header)
	if m.misses.Add(1) <= maxCachedHeaders {
		// The copy keeps the cache from holding on to all of a truncated header.
		m.cache.Store(strings.Clone(header), tag)
	}
	return tag
}

// truncateHeader keeps the whole entries that fit in maxHeaderBytes.
func truncateHeader(header string) string {
	if len(header) <= maxHeaderBytes {
		return header
	}
	lastComma := strings.LastIndexByte(header[:maxHeaderBytes], ',')
	if lastComma < 0 {
		return ""
	}
	return header[:lastComma]
}

// matchUncached tries the visitor's languages one at a time, and accepts only a
// variant of the same language. Given the whole list, language.Matcher would
// prefer an exact second choice ("en") to a near first one ("de-CH"), or guess
// which other language the visitor can read.
func (m *matcher) matchUncached(header string) string {
	preferred, _, err := language.ParseAcceptLanguage(header)
	if err != nil {
		return ""
	}
	for _, wanted := range preferred {
		_, i, confidence := m.nearest().Match(wanted)
		if confidence != language.No && sameLanguage(wanted, language.Make(m.tags[i])) {
			return m.tags[i]
		}
	}
	return ""
}

// sameLanguage ignores region and script. It reports false if wanted names no
// language, as "*" does.
func sameLanguage(wanted, offered language.Tag) bool {
	wantedBase, confidence := wanted.Base()
	offeredBase, _ := offered.Base()
	return confidence == language.Exact && wantedBase == offeredBase
}
