package config

import (
	"slices"
	"strings"
)

// Error is a wrong setting. It never holds a secret.
type Error struct {
	// Key names the setting, such as "mail.url". It is empty for a fault of the
	// file as a whole.
	Key string
	// Problem continues the sentence that the key starts, such as "is not set".
	Problem string
	// Hint says what to change.
	Hint string
	// Origin is where the value came from: "sparekey.toml:12", or a variable.
	Origin string
}

func (e *Error) Error() string {
	if e.Hint == "" {
		return e.Summary()
	}
	return e.Summary() + "; " + e.Hint
}

// Summary is the error without its hint.
func (e *Error) Summary() string {
	text := e.Problem
	if e.Key != "" {
		text = e.Key + " " + text
	}
	if e.Origin != "" {
		text = e.Origin + ": " + text
	}
	return text
}

// Errors returns every [*Error] that is joined or wrapped in err.
func Errors(err error) (all []*Error) {
	switch err := err.(type) { //nolint:errorlint // errors.As would stop at the first
	case *Error:
		return []*Error{err}
	case interface{ Unwrap() error }:
		return Errors(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			all = append(all, Errors(inner)...)
		}
	}
	return all
}

// Blame turns what another package says about a realm's settings into
// [*Error]s. Such an error reads "key: problem; hint" or "key problem: hint".
func Blame(realm string, err error) error {
	if err == nil {
		return nil
	}
	wrong := Errors(err)
	if wrong == nil {
		key, rest, _ := strings.Cut(err.Error(), " ")
		key = strings.TrimSuffix(key, ":")
		if !slices.Contains(Keys(), key) {
			key, rest = "", err.Error()
		}
		problem, hint, found := strings.Cut(rest, "; ")
		if key != "" && strings.HasPrefix(err.Error(), key+":") {
			problem = "is wrong: " + problem
		} else if !found && key != "" {
			problem, hint, _ = strings.Cut(rest, ": ")
		}
		wrong = []*Error{{Key: key, Problem: problem, Hint: hint}}
	}
	var p problems
	for _, e := range wrong {
		blamed := *e
		if _, ofRealm := fieldsOf(&Realm{})[e.Key]; ofRealm {
			blamed.Key = RealmKey(realm, e.Key)
		}
		p = append(p, &blamed)
	}
	return p.err()
}
