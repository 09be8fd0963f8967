package password_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// awkward has all that some host trims, slashes or normalises.
const awkward = " it's \"cafe\u0301\" \\ ﬁn 🔑 "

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
		t.Errorf("%q does not match %s", typed, stored)
	}
	if verify(t, hasher, "x"+typed, stored) {
		t.Errorf("a wrong password matches %s", stored)
	}
}
