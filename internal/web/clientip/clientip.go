// Package clientip finds the address of a request's client behind trusted proxies.
//
// The peer is whoever opened the connection to us. A hop is one address in the
// X-Forwarded-For header, to which each proxy appends its own peer.
package clientip

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
)

// Finder finds clients for one listener. It warns once if the listener's set-up
// defeats the limits per client.
type Finder struct {
	trusted  []netip.Prefix
	log      *slog.Logger
	warnOnce sync.Once
}

// New returns a finder that trusts these proxies.
func New(trusted []netip.Prefix, log *slog.Logger) *Finder {
	return &Finder{trusted: trusted, log: log}
}

// Find returns the client's address. It starts at the peer, and moves through the
// hops from right to left until it reaches an address that is not a trusted proxy.
// Any hops further left were written by the client, and may be forged.
func (f *Finder) Find(r *http.Request) netip.Addr {
	client := parseHop(r.RemoteAddr)
	if !client.IsValid() {
		f.warnOnce.Do(func() {
			f.log.Warn("requests arrive with no IP address, as over a Unix socket, " +
				"so the limits per client do not apply")
		})
	}
	if len(f.trusted) == 0 {
		f.warnIfProxied(r.Header, client)
		return client
	}
	hops := strings.Join(r.Header["X-Forwarded-For"], ",")
	for hops != "" && f.trusts(client) {
		rest, last := cutLastHop(hops)
		hop := parseHop(last)
		if !hop.IsValid() {
			break
		}
		client = hop
		hops = rest
	}
	return client
}

// cutLastHop splits a list of hops before its last one.
func cutLastHop(hops string) (rest, last string) {
	comma := strings.LastIndexByte(hops, ',')
	if comma < 0 {
		return "", strings.TrimSpace(hops)
	}
	return hops[:comma], strings.TrimSpace(hops[comma+1:])
}

func (f *Finder) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(f.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

func (f *Finder) warnIfProxied(h http.Header, peer netip.Addr) {
	if h["X-Forwarded-For"] == nil && h["Forwarded"] == nil && h["X-Real-Ip"] == nil {
		return
	}
	f.warnOnce.Do(func() {
		f.log.Warn("a request has forwarding headers, but no proxy is trusted, "+
			"so everyone behind it shares one limit; "+
			"if this peer is your proxy, add it to trusted_proxies and have it set X-Forwarded-For",
			"peer", peer.String())
	})
}

// parseHop reads an address with or without a port. It returns the zero Addr for
// anything else.
func parseHop(text string) netip.Addr {
	var addr netip.Addr
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		addr = withPort.Addr()
	} else {
		addr, _ = netip.ParseAddr(strings.Trim(text, "[]"))
	}
	// netip.Prefix.Contains matches neither an IPv4-mapped address nor one with a zone.
	return addr.Unmap().WithZone("")
}
