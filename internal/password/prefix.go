package password

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/internal/config"
)

// hashPrefix is the setting password.hash_prefix. Its text is empty if that is not set.
type hashPrefix struct {
	text string
	// algorithms are those that the prefix stands for.
	algorithms []algorithm
	// isScheme means that the prefix is a well-known scheme such as {BLF-CRYPT},
	// so that no other algorithm can follow it. Any other prefix is taken to
	// stand for the format's default algorithm.
	isScheme bool
}

func newHashPrefix(text string, f format) (hashPrefix, error) {
	if strings.ContainsFunc(text, unicode.IsControl) || strings.TrimSpace(text) != text {
		return hashPrefix{}, &config.Error{
			Key:     "password.hash_prefix",
			Problem: "has a control character, or a space at one end",
			Hint:    "write only the text that stands before the application's own hashes, such as {BLF-CRYPT}",
		}
	}
	if strings.HasPrefix(text, "!") || strings.HasPrefix(text, "*") {
		return hashPrefix{}, &config.Error{
			Key:     "password.hash_prefix",
			Problem: "would mark every new hash as locked",
			Hint:    "remove the first character",
		}
	}
	// A home-made application may give a well-known label a meaning of its own.
	if text != "" && f.name != recipeFormatName {
		if algorithms := algorithmsOfScheme(text); len(algorithms) > 0 {
			return hashPrefix{text: text, algorithms: algorithms, isScheme: true}, nil
		}
	}
	return hashPrefix{text: text, algorithms: []algorithm{f.layouts[0].algorithm}}, nil
}

// algorithmsOfScheme returns what Dovecot reads behind a scheme. OpenLDAP and
// Courier use the same names.
func algorithmsOfScheme(scheme string) []algorithm {
	var algorithms []algorithm
	for _, l := range dovecotLayouts() {
		if strings.EqualFold(l.scheme, scheme) {
			algorithms = append(algorithms, l.algorithm)
		}
	}
	return algorithms
}

// defaultLayout returns the format's first layout that agrees with the prefix.
func (p hashPrefix) defaultLayout(f format) (layout, error) {
	if !p.isScheme {
		return f.layouts[0], nil
	}
	for _, l := range f.layouts {
		// Schemes hold the standard strings, which all begin with a dollar sign.
		isStandard := strings.HasPrefix(l.prefix, "$") && l.prehash == nil
		if isStandard && !l.readOnly && p.standsFor(l.algorithm) {
			return l, nil
		}
	}
	return layout{}, &config.Error{
		Key:     "password.hash_prefix",
		Problem: fmt.Sprintf("is %s, a kind of hash that the format %s does not write", p.text, f.name),
		Hint: "pair {BLF-CRYPT} with password.hash = \"bcrypt\", {SHA512-CRYPT} with \"sha512-crypt\" or " +
			"{ARGON2ID} with \"argon2id\", or remove the prefix and use \"dovecot\", which writes its own",
	}
}

// standsFor reports whether the prefix announces this algorithm.
func (p hashPrefix) standsFor(a algorithm) bool { return slices.Contains(p.algorithms, a) }

// cut removes the prefix from a hash, and reports whether it was there.
func (p hashPrefix) cut(hash string) (string, bool) {
	switch {
	case p.text == "":
		return hash, false
	case p.isScheme:
		return cutPrefixInAnyCase(hash, p.text)
	default:
		return strings.CutPrefix(hash, p.text)
	}
}

// isAddedTo reports whether new hashes of this layout get the prefix. Those that
// begin with it already, or with a label in braces of their own, do not.
func (p hashPrefix) isAddedTo(l layout) bool {
	start := l.scheme + l.prefix
	return p.text != "" && !strings.HasPrefix(start, "{") && !strings.HasPrefix(start, p.text)
}

// mayPrecede reports whether the application could read this layout behind the prefix.
func (p hashPrefix) mayPrecede(l layout) bool {
	if p.isScheme && !p.standsFor(l.algorithm) {
		return false
	}
	return p.isAddedTo(l)
}
