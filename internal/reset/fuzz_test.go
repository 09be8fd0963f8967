package reset_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/token"
)

// Mail programs break a long link anywhere, and add to its end.
func FuzzWrappedLinkKeepsItsToken(f *testing.F) {
	f.Add("reset", uint8(0), "")
	f.Add("a/b", uint8(31), "utm_source=mail&token=other")
	f.Add("İ\xff", uint8(63), ">.")
	f.Fuzz(func(t *testing.T, path string, breakAt uint8, tracking string) {
		if strings.Contains(path, "=") || len(path)+len(tracking) > 1000 {
			t.Skip()
		}
		want := token.Hash(path) // any 64 hex digits
		at := int(breakAt) % token.Length
		link := "https://example.com/" + path + "?token=" + want[:at] + "\r\n " + strings.ToUpper(want[at:]) + "&" + tracking
		if got, err := reset.CleanToken(link); got != want {
			t.Fatalf("%q: got %q and the error %v, want %q", link, got, err, want)
		}
	})
}
