package token_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/token"
)

func Example() {
	mailed := token.New()
	stored, expiresAt := token.Hash(mailed), time.Now().Add(time.Hour)

	fmt.Println(token.Verify(mailed, stored) && !token.Expired(expiresAt, time.Now()))
	fmt.Println(token.Verify(stored, stored)) // a copy of the database is no use
	// Output:
	// true
	// false
}

func TestNewTokensAreWellFormedAndDiffer(t *testing.T) {
	seen := map[string]bool{}
	for range 1000 {
		secret := token.New()
		if !token.WellFormed(secret) || seen[secret] {
			t.Fatalf("got %q, want a well-formed token that was not seen before", secret)
		}
		seen[secret] = true
	}
	half := strings.Repeat("a", 31)
	for _, wrong := range []string{"", half + half, half + "AA" + half, half + "g0" + half, half + "aaa" + half} {
		if token.WellFormed(wrong) {
			t.Errorf("WellFormed(%q): got true, want false", wrong)
		}
	}
}

func TestHashIsSHA256OfTheText(t *testing.T) {
	const want = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // from FIPS 180-2
	if got := token.Hash("abc"); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestExpiryIsAnInstant(t *testing.T) {
	expiresAt := time.Date(2030, 1, 1, 12, 0, 0, 0, time.FixedZone("Honolulu", -10*3600))
	inTokyo := expiresAt.In(time.FixedZone("Tokyo", 9*3600))
	if token.Expired(expiresAt, inTokyo.Add(-time.Nanosecond)) {
		t.Error("just before the expiry: got expired, want valid")
	}
	if !token.Expired(expiresAt, inTokyo) {
		t.Error("at the expiry: got valid, want expired")
	}
}
