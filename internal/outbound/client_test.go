package outbound

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestRetryAfterTakesSecondsOrADateUpToAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		date := func(d time.Duration) string { return time.Now().Add(d).UTC().Format(http.TimeFormat) }
		for header, want := range map[string]time.Duration{
			"": 0, "soon": 0, "-5": 0, "NaN": 0, "120": 2 * time.Minute, "0.5": time.Second / 2, "99999999999999999999": time.Hour,
			date(time.Minute): time.Minute, date(-time.Minute): 0, date(48 * time.Hour): time.Hour,
		} {
			if got := retryAfter(header); got != want {
				t.Errorf("%q gives %v, want %v", header, got, want)
			}
		}
	})
}

func TestQuoteGivesOneShortLineWithoutSecrets(t *testing.T) {
	got := Quote("bad\r\n\x1b[31mhunter22 \xff"+strings.Repeat("é", 1000), "", "hunter22")
	if !strings.HasPrefix(got, "bad [31m[hidden] \uFFFDé") || len([]rune(got)) != maxQuoted {
		t.Errorf("got %q", got)
	}
}
