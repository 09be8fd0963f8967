package secret

import (
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"
)

func mustDerive(t *testing.T, secret string) *Keys {
	t.Helper()
	keys, err := Derive(secret)
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

func TestTicketNeedsItsSecretPurposeAndTime(t *testing.T) {
	keys := mustDerive(t, "one")
	expires := time.Unix(2e9, 0)
	before := expires.Add(-time.Second)
	ticket := keys.SealTicket("a", "the text", expires)
	if got, ok := keys.OpenTicket("a", ticket, before); !ok || got != "the text" {
		t.Fatalf("got %q, %v; want the text", got, ok)
	}

	wantRefused := func(name string, keys *Keys, purpose, ticket string, now time.Time) {
		if got, ok := keys.OpenTicket(purpose, ticket, now); ok {
			t.Errorf("%s: got %q, want a refusal", name, got)
		}
	}
	wantRefused("another secret", mustDerive(t, "two"), "a", ticket, before)
	wantRefused("another purpose", keys, "b", ticket, before)
	wantRefused("expired", keys, "a", ticket, expires)
	wantRefused("truncated", keys, "a", ticket[:len(ticket)-4], before)
	wantRefused("empty", keys, "a", "", before)
}

func TestDigestKeepsPartsApart(t *testing.T) {
	keys := mustDerive(t, "one")
	if got := keys.Digest("ab", "c"); got == keys.Digest("a", "bc") {
		t.Errorf("got %s for both ways to split abc, want different digests", got)
	}
}

func TestConcurrentCreatesShareOnePrivateSecret(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	var created [8]string
	var group sync.WaitGroup
	for i := range created {
		group.Go(func() { created[i], _ = Create(path) })
	}
	group.Wait()

	stored, err := Read(path)
	if err != nil || len(stored) != 64 {
		t.Fatalf("Read: got %q, %v; want 64 characters", stored, err)
	}
	for _, got := range created {
		if got != stored {
			t.Errorf("Create: got %q, want the stored %q", got, stored)
		}
	}
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if got := info.Mode().Perm(); runtime.GOOS != "windows" && got != 0o600 {
		t.Errorf("got the mode %o, want 600", got)
	}
}
