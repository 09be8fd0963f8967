package outbound

import (
	"strings"
	"testing"
)

func TestQuoteGivesOneShortLineWithoutSecrets(t *testing.T) {
	got := Quote("bad\r\n\x1b[31mhunter22 \xff"+strings.Repeat("é", 1000), "", "hunter22")
	if !strings.HasPrefix(got, "bad [31m[hidden] \uFFFDé") || len([]rune(got)) != maxQuoted {
		t.Errorf("got %q, want one line of %d characters with the secret hidden", got, maxQuoted)
	}
}
