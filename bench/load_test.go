package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

func TestOnlyRightRepliesCountAsWork(t *testing.T) {
	const right = `{"message":"ok"}`
	var calls atomic.Int64
	for _, tt := range []struct {
		name      string
		before    func(http.ResponseWriter) // runs before the body is written
		body      string
		wantCount int
	}{
		{name: "plain", body: right, wantCount: 100},
		{name: "chunked", body: right, wantCount: 100, before: func(w http.ResponseWriter) {
			w.(http.Flusher).Flush()
		}},
		{name: "no keep-alive", body: right, wantCount: 100, before: func(w http.ResponseWriter) {
			w.Header().Set("Connection", "close")
		}},
		{name: "503 at first", body: right, wantCount: 100, before: func(w http.ResponseWriter) {
			if calls.Add(1) <= 5 {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		}},
		{name: "wrong status", body: right, before: func(w http.ResponseWriter) {
			w.WriteHeader(http.StatusTooManyRequests)
		}},
		{name: "wrong body", body: `{"error":"no"}`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				if tt.before != nil {
					tt.before(w)
				}
				_, _ = io.WriteString(w, tt.body)
			}))
			defer site.Close()
			s := &server{addr: site.Listener.Addr().String()}
			count, err := s.flood(t.Context(), askSparekey, each(make([]string, 100)))
			if count != tt.wantCount {
				t.Errorf("got %d successes, want %d", count, tt.wantCount)
			}
			wantError := tt.wantCount == 0
			if (err != nil) != wantError {
				t.Errorf("got error %v, want an error: %t", err, wantError)
			}
		})
	}
}

func TestAddressesDoNotRepeatEarly(t *testing.T) {
	s := &server{contestant: contestant{accounts: fewAccounts}}
	seen := map[string]bool{}
	for range fewAccounts {
		seen[s.knownAddress()], seen[s.unknownAddress()] = true, true
	}
	if len(seen) != 2*fewAccounts {
		t.Errorf("got %d distinct addresses, want %d", len(seen), 2*fewAccounts)
	}
}
