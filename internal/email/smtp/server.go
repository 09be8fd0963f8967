// Package smtp talks to an SMTP server, for the public SMTP sender and for doctor.
//
// A [Server] is the parsed settings. Dialling it gives a [Conn], and a [Pool] keeps
// connections for reuse. A conversation is a series of named steps, from "dns" to
// "message". An [Error] says which step failed, and what the operator can change.
package smtp

import (
	"cmp"
	"crypto/tls"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/email"
)

const (
	// Microsoft 365 allows a mailbox three connections at once.
	remoteConnections   = 3
	loopbackConnections = 16
	maxConnections      = 100
)

// security says whether and how a connection is encrypted.
type security int

const (
	startTLSRequired  security = iota // the default for smtp://
	startTLSIfOffered                 // the default for smtp:// on loopback
	implicitTLS                       // smtps://
	noTLS                             // tls=none
)

// Server says how to reach a mail server.
type Server struct {
	// Connections is how many may be open at once.
	Connections int

	host, port         string
	helo               string
	security           security
	tls                *tls.Config
	username, password string
	// setupTimeout applies to each of the greeting, TLS and sign-in.
	setupTimeout time.Duration
}

// Parse reads an smtp:// or smtps:// URL. Its errors wrap a *config.Error. They
// never repeat the URL, because people put passwords into it.
func Parse(rawURL, username, password string) (*Server, error) {
	if strings.Contains(rawURL, "@") {
		return nil, email.SettingError("mail.url", "must not hold credentials",
			"move them to mail.username and mail.password, which need no escaping")
	}
	u, err := url.Parse(rawURL)
	if err != nil || !isServerURL(u) {
		return nil, email.SettingError("mail.url", "is not the address of a mail server",
			"write smtp://HOST:587 or smtps://HOST:465")
	}
	if username == "" && password != "" {
		return nil, email.SettingError("mail.password", "is set without mail.username", "set both, or neither")
	}
	if username != "" && password == "" {
		return nil, email.SettingError("mail.username", "is set without mail.password", "set both, or neither")
	}

	s := &Server{
		Connections:  remoteConnections,
		host:         u.Hostname(),
		port:         cmp.Or(u.Port(), "587"),
		tls:          &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12},
		username:     username,
		password:     password,
		setupTimeout: stepTimeout,
	}
	if loopback.Is(s.host) {
		s.Connections, s.security = loopbackConnections, startTLSIfOffered
	}
	if u.Scheme == "smtps" {
		s.port, s.security = cmp.Or(u.Port(), "465"), implicitTLS
	}
	if port, err := strconv.ParseUint(s.port, 10, 16); err != nil || port == 0 {
		return nil, email.SettingError("mail.url", "has a port outside 1 to 65535",
			"the usual ones are 587 for smtp:// and 465 for smtps://")
	}
	if err := s.setOptions(u.RawQuery); err != nil {
		return nil, err
	}
	// A connection that may be unencrypted loses nothing by accepting any
	// certificate. Most local relays have a self-signed one, and many offer AUTH
	// only after STARTTLS.
	s.tls.InsecureSkipVerify = s.security == startTLSIfOffered
	return s, nil
}

func isServerURL(u *url.URL) bool {
	knownScheme := u.Scheme == "smtp" || u.Scheme == "smtps"
	return knownScheme && u.Hostname() != "" && len(u.Path) <= len("/")
}

// Exposed reports whether mail crosses a network unencrypted.
func (s *Server) Exposed() bool { return s.security == noTLS && !loopback.Is(s.host) }

// heloName returns the name with which we greet the server. Without the helo
// option it is the full host name or else an address literal, because strict
// servers refuse "localhost" and the bare name of a container.
func (s *Server) heloName(local net.Addr) string {
	if s.helo != "" {
		return s.helo
	}
	if name, err := os.Hostname(); err == nil && strings.Contains(name, ".") {
		return name
	}
	ip := local.(*net.TCPAddr).IP
	if ip.To4() == nil {
		return "[IPv6:" + ip.String() + "]"
	}
	return "[" + ip.String() + "]"
}
