package clientip

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func behindProxy() *Finder {
	return &Finder{trusted: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fd00::/8")}}
}

func forwarded(peer string, lines ...string) *http.Request {
	return &http.Request{RemoteAddr: peer, Header: http.Header{"X-Forwarded-For": lines}}
}

func TestClientIsLastUntrustedHop(t *testing.T) {
	for _, tt := range []struct {
		name    string
		request *http.Request
		want    string
	}{
		{"header from a stranger", forwarded("192.0.2.1:9", "198.51.100.7"), "192.0.2.1"},
		{"one proxy", forwarded("10.0.0.1:9", "198.51.100.7"), "198.51.100.7"},
		{"forged start", forwarded("10.0.0.1:9", "203.0.113.5, 198.51.100.7, 10.0.0.2"), "198.51.100.7"},
		{"several lines", forwarded("10.0.0.1:9", "203.0.113.5", "198.51.100.7:4711"), "198.51.100.7"},
		{"client in the trusted range", forwarded("10.0.0.1:9", "10.1.2.3"), "10.1.2.3"},
		{"unreadable hop", forwarded("10.0.0.1:9", "203.0.113.5, unknown"), "10.0.0.1"},
		{"no header", forwarded("10.0.0.1:9"), "10.0.0.1"},
		{"IPv6", forwarded("[fd00::1%eth0]:9", "[2001:db8::7]"), "2001:db8::7"},
		{"IPv4 within IPv6", forwarded("[::ffff:10.0.0.1]:9", "::ffff:198.51.100.7"), "198.51.100.7"},
		{"peer without a port", forwarded("192.0.2.1"), "192.0.2.1"},
	} {
		if got := behindProxy().Find(tt.request).String(); got != tt.want {
			t.Errorf("%s: got %s, want %s", tt.name, got, tt.want)
		}
	}
}

func TestForwardingHeadersWithNoTrustedProxyWarnOnce(t *testing.T) {
	var log testenv.Log
	finder := &Finder{log: log.Logger()}
	finder.Find(forwarded("10.0.0.1:9"))
	if log.String() != "" {
		t.Errorf("got the log %q after a direct request, want none", &log)
	}
	for range 3 {
		if got := finder.Find(forwarded("10.0.0.1:9", "198.51.100.7")); got.String() != "10.0.0.1" {
			t.Errorf("got the client %s, want the peer 10.0.0.1", got)
		}
	}
	if strings.Count(log.String(), "trusted_proxies") != 1 {
		t.Errorf("got this log, want one warning:\n%s", &log)
	}
}

func FuzzClientCannotChooseItsAddress(f *testing.F) {
	for _, seed := range []string{
		"", ",", "10.0.0.9", "203.0.113.5, 10.0.0.9,", "[::1", "\x00, fd00::1%,", `"203.0.113.5"`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, forged string) {
		const client = "198.51.100.7"
		for _, r := range []*http.Request{
			forwarded(client+":9", forged),
			forwarded("10.0.0.1:9", forged+", "+client),
			forwarded("10.0.0.1:9", forged, client+", 10.0.0.2"),
		} {
			if got := behindProxy().Find(r); got.String() != client {
				t.Errorf("%q: got the client %s, want %s", r.Header, got, client)
			}
		}
		if !behindProxy().Find(forwarded("10.0.0.1:9", forged)).IsValid() {
			t.Errorf("%q: got no address, want one that limits can count under", forged)
		}
	})
}
