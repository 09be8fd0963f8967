// Package loopback tells whether a host means this machine alone. A host is a
// name or an IP address, without a port.
package loopback

import (
	"net/netip"
	"strings"
)

// Is reports whether host is "localhost" or a loopback address. Use it for a
// server that sparekey connects to. A name such as "mail.localhost" does not
// count, because the system's resolver may look it up in DNS.
func Is(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.IsLoopback()
	}
	return strings.EqualFold(host, "localhost")
}

// IsForBrowsers is like [Is], but also accepts names that end in ".localhost",
// which browsers resolve to this machine. Use it for an address that people open.
func IsForBrowsers(host string) bool {
	return Is(host) || strings.HasSuffix(strings.ToLower(host), ".localhost")
}
