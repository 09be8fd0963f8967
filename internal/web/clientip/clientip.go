// Package clientip finds the client of a request behind trusted proxies.
package clientip

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
)

// Finder serves one listener.
type Finder struct {
	trusted []netip.Prefix
	log     *slog.Logger
	warning sync.Once
}

// New returns a finder that believes these proxies.
func New(trusted []netip.Prefix, log *slog.Logger) *Finder {
	return &Finder{trusted: trusted, log: log}
}

// Find follows X-Forwarded-For from the right for as long as each hop is
// trusted. Whatever stands further left, the client wrote itself.
func (p *Finder) Find(r *http.Request) netip.Addr {
	client := parseHop(r.RemoteAddr)
	if !client.IsValid() {
		p.warning.Do(func() {
			p.log.Warn("requests arrive with no IP address, as over a Unix socket, so the limits per client do not apply")
		})
	}
	if len(p.trusted) == 0 {
		p.warnIfProxied(r.Header, client)
		return client
	}
	hops := strings.Join(r.Header["X-Forwarded-For"], ",")
	for hops != "" && p.trusts(client) {
		comma := strings.LastIndexByte(hops, ',')
		hop := parseHop(strings.TrimSpace(hops[comma+1:]))
		if !hop.IsValid() {
			break
		}
		client, hops = hop, hops[:max(comma, 0)]
	}
	return client
}

func (p *Finder) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

func (p *Finder) warnIfProxied(h http.Header, peer netip.Addr) {
	if h["X-Forwarded-For"] == nil && h["Forwarded"] == nil && h["X-Real-Ip"] == nil {
		return
	}
	p.warning.Do(func() {
		p.log.Warn("a request has forwarding headers, but no proxy is trusted, so everyone behind it shares one limit; "+
			"if this peer is your proxy, add it to trusted_proxies and have it set X-Forwarded-For", "peer", peer.String())
	})
}

// parseHop reads an address with or without a port. It is the zero Addr for
// anything else.
func parseHop(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	addr := withPort.Addr()
	if err != nil {
		addr, _ = netip.ParseAddr(strings.Trim(text, "[]"))
	}
	return addr.Unmap().WithZone("")
}
