package secret

import "testing"

// Without this, anyone with a copy of the database could try every short code against its digest.
func TestDigestDependsOnTheSecret(t *testing.T) {
	digestWith := func(secret string) string {
		keys, err := Derive(secret)
		if err != nil {
			t.Fatal(err)
		}
		return keys.Digest("short code", "12345678")
	}
	if digest := digestWith("one secret"); digest == digestWith("another secret") {
		t.Errorf("got the digest %s from both secrets, want two digests", digest)
	}
}
