package config

import (
	"slices"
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

// InRealm adds a realm's name to the keys in err, so that "link.ttl" becomes
// "realms.staff.link.ttl". It is for errors from code that does not know which realm
// its settings belong to. Keys that all realms share stay as they are. If err holds
// no [*Error], it is returned unchanged.
func InRealm(realm string, err error) error {
	wrongSettings := Errors(err)
	if len(wrongSettings) == 0 {
		return err
	}
	var p problems
	for _, wrong := range wrongSettings {
		renamed := *wrong
		if slices.Contains(realmKeys(), wrong.Key) {
			renamed.Key = RealmKey(realm, wrong.Key)
		}
		p = append(p, &renamed)
	}
	return p.err()
}
