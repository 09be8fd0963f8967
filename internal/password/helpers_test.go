package password_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// awkwardPassword has everything that some host trims, escapes or normalises.
const awkwardPassword = " it's \"cafe\u0301\" \\ ﬁn 🔑 "

// devisePepper is as long as those that Devise generates.
var devisePepper = strings.Repeat("0123456789abcdef", 8)

func newHasher(t testing.TB, settings config.Password) *password.Hasher {
	t.Helper()
	hasher, err := password.NewHasher(settings)
	if err != nil {
		t.Fatal(err)
	}
	return hasher
}

func hash(t testing.TB, hasher *password.Hasher, typed, replaces string) string {
	t.Helper()
	stored, err := hasher.Hash(t.Context(), typed, password.Stored{Hash: replaces})
	if err != nil {
		t.Fatal(err)
	}
	return stored.Hash
}

func verify(t testing.TB, hasher *password.Hasher, typed, stored string) bool {
	t.Helper()
	match, err := hasher.Verify(t.Context(), typed, password.Stored{Hash: stored})
	if err != nil {
		t.Fatal(err)
	}
	return match
}

// wantOnly checks that the hash takes this password and not another.
func wantOnly(t *testing.T, hasher *password.Hasher, typed, stored string) {
	t.Helper()
	if !verify(t, hasher, typed, stored) {
		t.Errorf("got no match for %q with %s, want one", typed, stored)
	}
	if verify(t, hasher, "x"+typed, stored) {
		t.Errorf("got a match for a wrong password with %s, want none", stored)
	}
}

// samplePassword is the password of the vectors for products and recipes.
const samplePassword = "old-Pass-1234"

// wantOnlyRow is wantOnly for a hash with its salt and algorithm.
func wantOnlyRow(t *testing.T, hasher *password.Hasher, typed string, row password.Stored) {
	t.Helper()
	for candidate, want := range map[string]bool{typed: true, "x" + typed: false} {
		if got, err := hasher.Verify(t.Context(), candidate, row); got != want || err != nil {
			t.Errorf("Verify(%q, %+v): got %v, %v; want %v", candidate, row, got, err, want)
		}
	}
}

// replace returns the row that replaces old, having checked that it takes its password.
func replace(t *testing.T, hasher *password.Hasher, old password.Stored) password.Stored {
	t.Helper()
	const typed = "new {salt} pässword"
	row, err := hasher.Hash(t.Context(), typed, old)
	if err != nil {
		t.Fatal(err)
	}
	wantOnlyRow(t, hasher, typed, row)
	return row
}

// wantShape checks the whole of a text against a regular expression.
func wantShape(t *testing.T, what, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile("^(" + pattern + ")$").MatchString(got) {
		t.Errorf("got the %s %q, want %s", what, got, pattern)
	}
}

// wantSettingError checks that the error names the setting, contains the text and has a hint.
func wantSettingError(t *testing.T, err error, key, text string) {
	t.Helper()
	got, ok := errors.AsType[*config.Error](err)
	if !ok || got.Key != key || got.Hint == "" || !strings.Contains(got.Error(), text) {
		t.Errorf("got the error %v, want one for %s with a hint and %q", err, key, text)
	}
}
