package forcereset

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
)

func TestDigestIgnoresOrderCaseAndRepeats(t *testing.T) {
	var selection Selection
	selection.Add([]string{"bob", "Cy@Example.com"})
	selection.AddFile(strings.NewReader("cy@example.com\nAnn@example.com\n"), func(err error) { t.Error(err) })

	// This is the text that released versions hash.
	want := fmt.Sprintf("%x", sha256.Sum256([]byte("false [ann@example.com bob cy@example.com]")))
	if got := selection.digest(); got != want {
		t.Errorf("got the digest %s of %q, want %s", got, selection.Names, want)
	}
}
