package outbound

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

func TestRetryAfterParsing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		date := func(d time.Duration) string { return time.Now().Add(d).UTC().Format(http.TimeFormat) }
		for header, want := range map[string]time.Duration{
			"": 0, "soon": 0, "-5": 0, "NaN": 0,
			"120": 2 * time.Minute, "0.5": time.Second / 2, "99999999999999999999": time.Hour,
			date(time.Minute): time.Minute, date(-time.Minute): 0, date(48 * time.Hour): time.Hour,
		} {
			if got := retryAfter(header); got != want {
				t.Errorf("retryAfter(%q): got %v, want %v", header, got, want)
			}
		}
	})
}

func TestAnswerKeepsHeadersOfRedirect(t *testing.T) {
	server := httptest.NewServer(http.RedirectHandler("/elsewhere", http.StatusFound))
	defer server.Close()
	client := NewClient(time.Minute, nil)
	defer client.Close()

	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	if err != nil {
		t.Fatal(err)
	}
	answer, err := client.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	if location := answer.Header.Get("Location"); answer.Code != http.StatusFound || location != "/elsewhere" {
		t.Errorf("got status %d and Location %q, want 302 and /elsewhere", answer.Code, location)
	}
}
