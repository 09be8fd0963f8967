package address

import (
	"strings"
	"testing"
)

// If mail went to another mailbox than the one that was looked up, its owner would get the link.
func FuzzMailGoesToTheAddressThatWasLookedUp(f *testing.F) {
	for _, seed := range []string{
		"Ann <ANN@Example.com>", "mailto:ann@example.com?subject=x", "zoë@bücher.example", "mİke@example.com",
		"\u212aim@example.com", "ann@ｅxample。com", "ann@xn--bcher-kva.example",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		parsed, err := Parse(typed)
		if err != nil {
			return
		}
		if !strings.Contains(typed, parsed.Text) {
			t.Fatalf("got the text %q, want a part of %q", parsed.Text, typed)
		}
		for _, form := range append(Spellings(parsed.Key), parsed.ForSending()) {
			if got := Key(form); got != parsed.Key {
				t.Fatalf("%q: got the key %q, want %q", form, got, parsed.Key)
			}
		}
	})
}
