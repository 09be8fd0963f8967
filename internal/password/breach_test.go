package password_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/password"
)

// The SHA-1 of "password", cut as the range API wants it.
const (
	breachPrefix = "5BAA6"
	breachSuffix = "1E4C9B93F3F0682250B6CF8331B7EE68FD8"
	otherEntry   = "0018A45C4D1DEF81644B54AB7F969B88D65:3\r\n"
)

func TestBreachListSendsOnlyThePrefix(t *testing.T) {
	for _, tc := range []struct {
		name, path, reply string
		want              bool
	}{
		{"a listed password is found", "", otherEntry + breachSuffix + ":9545824", true},
		{"a mirror may answer in lower case", "/range/", strings.ToLower(breachSuffix) + ":1\n", true},
		{"padding is not a breach", "/range", otherEntry + breachSuffix + ":0\r\n", false},
		{"an unlisted password is not found", "/", otherEntry, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if want := "/range/" + breachPrefix; r.RequestURI != want {
					t.Errorf("got a request for %s, want %s", r.RequestURI, want)
				}
				if r.Header.Get("Add-Padding") != "true" || r.UserAgent() != "sparekey" {
					t.Errorf("got the headers %v, want Add-Padding: true and User-Agent: sparekey", r.Header)
				}
				_, _ = io.WriteString(w, tc.reply)
			}))
			defer server.Close()
			got, err := password.NewBreachList(server.URL+tc.path).Contains(t.Context(), "password")
			if got != tc.want || err != nil {
				t.Errorf("got %v, %v; want %v", got, err, tc.want)
			}
		})
	}
}

func TestBreachListErrorsHideThePrefix(t *testing.T) {
	raw := func(reply string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, reply)
				conn.Close()
			}
		}
	}
	for cause, handler := range map[string]http.HandlerFunc{
		"status 503":           raw("HTTP/1.1 503 Busy\r\n\r\n"),
		"status 302":           raw("HTTP/1.1 302 Found\r\nLocation: /elsewhere\r\n\r\n"),
		"not a list of hashes": raw("HTTP/1.1 200 OK\r\n\r\n<html>Sign in to the network</html>"),
		"is empty":             raw("HTTP/1.1 200 OK\r\n\r\n"),
		"over 1 MiB":           raw("HTTP/1.1 200 OK\r\n\r\n" + strings.Repeat(otherEntry, 30_000)),
		"unexpected EOF":       raw("HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n" + otherEntry),
		"EOF":                  raw(""),
		"not HTTP":             raw("unknown /range/" + breachPrefix + "\r\n"),
	} {
		t.Run(cause, func(t *testing.T) {
			server := httptest.NewServer(handler)
			defer server.Close()
			_, err := password.NewBreachList(server.URL).Contains(t.Context(), "password")
			if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), breachPrefix) {
				t.Errorf("got %v, want an error with %q and without the prefix", err, cause)
			}
		})
	}
}
