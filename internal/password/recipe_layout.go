package password

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// layouts returns the kinds of hash that the recipe describes. There is one,
// except that bcrypt has three spellings.
func (r *checkedRecipe) layouts() []layout {
	var keyLayouts []layout
	switch r.algorithm {
	case algBcrypt:
		keyLayouts = bcryptLayouts(12)
	case algArgon2id:
		keyLayouts = []layout{argon2Layout(algArgon2id)}
	default:
		keyLayouts = []layout{r.encodedKeyLayout()}
	}
	var layouts []layout
	for _, keyLayout := range keyLayouts {
		layouts = append(layouts, r.layoutAround(keyLayout))
	}
	return layouts
}

// encodedKeyLayout is a key with nothing around it.
func (r *checkedRecipe) encodedKeyLayout() layout {
	return layout{
		algorithm:   r.algorithm,
		defaultCost: r.cost,
		fixedCost:   !strings.Contains(r.Stored, iterationsPlaceholder),
		newSalt:     noSalt,
		keyBytes:    r.KeyLength,
		decode: func(stored Stored) (record, bool) {
			var p parser
			key := p.exactBytes(stored.Hash, r.keyEncoding)
			return record{cost: r.cost, key: key}, p.ok() && len(key) == r.KeyLength
		},
		encode: func(rec record) Stored { return Stored{Hash: r.keyEncoding.encode(rec.key)} },
	}
}

// layoutAround adds the recipe's input, salt and stored text to the layout of its {key}.
func (r *checkedRecipe) layoutAround(keyLayout layout) layout {
	l := keyLayout
	l.input = r.Input
	l.prehash = r.prehash
	l.repeatInput = r.RepeatInput
	if r.usesSalt() {
		l.newSalt = binarySalt(r.SaltLength)
		if r.hasTextSalt() {
			l.newSalt = hexSalt(r.SaltLength)
		}
	}
	// The fixed text at the start becomes the layout's prefix, so that
	// password.hash_prefix sees it and does not add it a second time.
	firstPlaceholder := storedPlaceholderPattern.FindStringIndex(r.Stored)[0]
	l.prefix = r.Stored[:firstPlaceholder]
	template := r.Stored[firstPlaceholder:]
	pattern := r.storedPattern(template)

	l.decode = func(stored Stored) (record, bool) { return r.decode(stored, pattern, keyLayout) }
	l.encode = func(rec record) Stored {
		salt := r.saltEncoding.encode(rec.salt)
		values := strings.NewReplacer(
			keyPlaceholder, keyLayout.write(rec).Hash,
			saltPlaceholder, salt,
			iterationsPlaceholder, strconv.Itoa(rec.cost.rounds),
		)
		stored := Stored{Hash: values.Replace(template)}
		if r.usesSaltColumn() {
			stored.Salt = salt
		}
		return stored
	}
	return l
}

var storedPlaceholderPattern = regexp.MustCompile(`\{(key|salt|iterations)\}`)

// storedPattern turns the template into a regular expression. It gives the salt a
// fixed length, so that no separator is needed between salt and key.
func (r *checkedRecipe) storedPattern(template string) *regexp.Regexp {
	saltCharacters := len(r.saltEncoding.encode(make([]byte, r.SaltLength)))
	groups := strings.NewReplacer(
		regexp.QuoteMeta(keyPlaceholder), `(?P<key>.+)`,
		regexp.QuoteMeta(saltPlaceholder), fmt.Sprintf(`(?P<salt>.{%d})`, saltCharacters),
		regexp.QuoteMeta(iterationsPlaceholder), `(?P<iterations>[0-9]+)`,
	)
	return regexp.MustCompile("^" + groups.Replace(regexp.QuoteMeta(template)) + "$")
}

func (r *checkedRecipe) decode(stored Stored, pattern *regexp.Regexp, keyLayout layout) (record, bool) {
	groups := pattern.FindStringSubmatch(stored.Hash)
	if groups == nil {
		return record{}, false
	}
	rec, ok := keyLayout.read(Stored{Hash: groups[pattern.SubexpIndex("key")]})
	if !ok {
		return record{}, false
	}
	var p parser
	if i := pattern.SubexpIndex("iterations"); i >= 0 {
		rec.cost.rounds = p.number(groups[i])
	}
	if i := pattern.SubexpIndex("salt"); i >= 0 {
		rec.salt = p.bytes(groups[i], r.saltEncoding)
	}
	if r.usesSaltColumn() {
		rec.salt = p.bytes(stored.Salt, r.saltEncoding)
	}
	return rec, p.ok()
}
