package config

import (
	"net"
	"net/netip"
	"slices"

	"github.com/sparekey/sparekey/internal/config/loopback"
)

// Warnings lists the settings that are allowed, but most likely a mistake. Call
// [Settings.Finish] first.
func (s Settings) Warnings() []*Error {
	public, ok := webURL(s.PublicURL)
	if !ok {
		return nil
	}
	var p problems
	remote := !loopback.IsForBrowsers(public.Hostname())
	host, _, _ := net.SplitHostPort(s.Listen)
	// Sparekey speaks no TLS, so an https address always means a proxy.
	if proxied := public.Scheme == "https" || remote && loopback.IsForBrowsers(host); proxied && len(s.TrustedProxies) == 0 {
		p.add("trusted_proxies", `list the proxy's address, such as ["127.0.0.1/32"]`,
			"is empty though public_url suggests a proxy, so all visitors will share one rate limit")
	}
	if slices.ContainsFunc(s.TrustedProxies, func(n netip.Prefix) bool { return n.Bits() == 0 }) {
		p.add("trusted_proxies", "list only your own proxies", "trusts every address, so anyone can dodge the rate limits")
	}
	if remote && public.Scheme == "http" {
		p.add("public_url", "put a TLS proxy in front and use https://", "is plain HTTP, so links and new passwords cross the network unencrypted")
	}
	if remote && Scheme(s.Mail.URL) == "log" {
		p.add("mail.url", "set a mail server before real people use this", "is log:, so no mail is sent and whoever reads the log can reset any account")
	}
	for _, name := range s.RealmNames() {
		if realm, _ := s.RealmNamed(name); realm.Password.BcryptCost > 0 && realm.Password.BcryptCost < 10 {
			p.add(RealmKey(name, "password.bcrypt_cost"), "use 10 or more", "is so low that stolen hashes are quick to crack")
		}
	}
	return Errors(p.err())
}
