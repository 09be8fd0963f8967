package command

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

// ErrRefusedValue means that the program was not run, because it might take one
// of the account's values for an option or a pattern, and so act on other accounts.
var ErrRefusedValue = errors.New("the command was not run")

const realmPlaceholder = "{realm}"

// placeholderValues returns what each placeholder stands for.
func placeholderValues(realm string, acct account.Account) map[string]string {
	return map[string]string{
		"{id}":           acct.ID,
		"{username}":     cmp.Or(acct.Username, acct.Email),
		"{email}":        acct.Email,
		realmPlaceholder: realm,
	}
}

func isPlaceholder(word string) bool {
	_, known := placeholderValues("", account.Account{})[word]
	return known
}

// nameInBraces matches what looks like a placeholder. The optional first character
// tells apart the shell's ${HOME} and curl's %{http_code}, which are not ours.
var nameInBraces = regexp.MustCompile(`([$%]?)(\{[A-Za-z_][A-Za-z0-9_-]*\})`)

// checkWords never quotes a whole argument, since that may hold a secret.
func checkWords(words []string) error {
	const example = `write it like ["doveadm", "kick", "{username}"]`
	wrong := func(problem, hint string) error { return &config.Error{Key: setting, Problem: problem, Hint: hint} }
	switch {
	case len(words) == 0 || strings.TrimSpace(words[0]) == "":
		return wrong("names no program", example)
	case isPlaceholder(words[0]):
		return wrong("has the placeholder "+words[0]+" as its program", "the first word must name a program; "+example)
	case slices.ContainsFunc(words, func(word string) bool { return strings.ContainsRune(word, 0) }):
		return wrong("holds a NUL character, which no program can be given", "remove it")
	}
	for i, word := range words {
		if isPlaceholder(word) {
			continue
		}
		for _, match := range nameInBraces.FindAllStringSubmatch(word, -1) {
			prefix, name := match[1], match[2]
			if isPlaceholder(name) {
				return wrong(fmt.Sprintf("has %s inside word %d, where it would not be replaced", name, i+1),
					"make each placeholder a word of its own; "+example)
			}
			if prefix == "" {
				return wrong("has the unknown placeholder "+name, "use {id}, {username}, {email} or {realm}")
			}
		}
	}
	return nil
}

func fillPlaceholders(words []string, realm string, acct account.Account) ([]string, error) {
	values := placeholderValues(realm, acct)
	filled := slices.Clone(words)
	for i, word := range words {
		value, known := values[word]
		if !known {
			continue
		}
		// A realm's name comes from the settings, and the main realm's is empty.
		if reason := whyUnsafe(value); reason != "" && word != realmPlaceholder {
			return nil, fmt.Errorf("%w, because %s is %q, which %s", ErrRefusedValue, word, value, reason)
		}
		filled[i] = value
	}
	return filled, nil
}

// whyUnsafe returns why a value must not become an argument, or "".
func whyUnsafe(value string) string {
	switch {
	case strings.TrimSpace(value) == "":
		return "is empty"
	case strings.HasPrefix(value, "-"):
		return `starts with "-" like an option`
	case strings.ContainsAny(value, "*?"):
		return `holds "*" or "?" like a pattern`
	case strings.ContainsFunc(value, unicode.IsControl):
		return "holds a control character"
	}
	return ""
}
