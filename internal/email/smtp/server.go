// Package smtp holds one conversation with an SMTP server, and says what
// each failure means. The SMTP sender and the doctor command share it.
package smtp

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/config/loopback"
)

const (
	// Microsoft 365 allows a mailbox three connections at once.
	remoteConnections   = 3
	loopbackConnections = 16
	maxConnections      = 100
)

type security int

const (
	startTLSRequired security = iota
	startTLSIfOffered
	implicitTLS
	noTLS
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
	// stageTimeout bounds each of greeting, TLS and sign-in.
	stageTimeout time.Duration
}

// Parse reads an smtp:// or smtps:// URL. Its errors never repeat the URL,
// into which people put passwords.
func Parse(rawURL, username, password string) (*Server, error) {
	u, err := url.Parse(rawURL)
	switch {
	case strings.Contains(rawURL, "@"):
		return nil, errors.New("mail.url must not hold credentials: move them to mail.username and mail.password, which need no escaping")
	case err != nil || u.Hostname() == "" || u.Scheme != "smtp" && u.Scheme != "smtps" || len(u.Path) > 1:
		return nil, errors.New("mail.url is not the address of a mail server: write smtp://HOST:587 or smtps://HOST:465")
	case username == "" && password != "":
		return nil, errors.New("mail.password is set without mail.username: set both, or neither")
	case username != "" && password == "":
		return nil, errors.New("mail.username is set without mail.password: set both, or neither")
	}
	s := &Server{
		Connections:  remoteConnections,
		host:         u.Hostname(),
		port:         cmp.Or(u.Port(), "587"),
		tls:          &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12},
		username:     username,
		password:     password,
		stageTimeout: stepTimeout,
	}
	if loopback.Is(s.host) {
		s.Connections, s.security = loopbackConnections, startTLSIfOffered
	}
	if u.Scheme == "smtps" {
		s.port, s.security = cmp.Or(u.Port(), "465"), implicitTLS
	}
	if port, err := strconv.ParseUint(s.port, 10, 16); err != nil || port == 0 {
		return nil, errors.New("mail.url has a port outside 1 to 65535: the usual ones are 587 for smtp:// and 465 for smtps://")
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, errors.New("mail.url has options that cannot be read: write them as ?name=value&name=value")
	}
	if options.Has("ca") && options.Get("tls") == "none" {
		return nil, errors.New("mail.url has both ca= and tls=none: remove one")
	}
	for name := range options {
		if err := s.set(name, options.Get(name)); err != nil {
			return nil, fmt.Errorf("mail.url: %w", err)
		}
	}
	// Where clear text would do, so does any certificate. Local relays mostly
	// have a self-signed one, and many offer AUTH only after STARTTLS.
	s.tls.InsecureSkipVerify = s.security == startTLSIfOffered
	return s, nil
}

func (s *Server) set(option, value string) error {
	switch option {
	case "tls":
		switch {
		case value == "required":
			s.requireTLS()
		case value != "none":
			return errors.New("the option tls takes none or required; for TLS from the first byte, use smtps://")
		case s.security == implicitTLS:
			return errors.New("smtps:// always uses TLS: remove tls=none, or use smtp://")
		default:
			s.security = noTLS
		}
	case "ca":
		pem, err := os.ReadFile(value)
		if err != nil {
			return fmt.Errorf("the option ca must name a file of PEM certificates: %w", err)
		}
		s.tls.RootCAs = x509.NewCertPool()
		if !s.tls.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("the option ca must name a file of PEM certificates, and %s holds none", value)
		}
		s.requireTLS()
	case "connections":
		count, err := strconv.Atoi(value)
		if err != nil || count < 1 || count > maxConnections {
			return fmt.Errorf("the option connections takes a number from 1 to %d", maxConnections)
		}
		s.Connections = count
	case "helo":
		if value == "" || strings.ContainsFunc(value, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) {
			return errors.New("the option helo takes a host name, such as app.example.com")
		}
		s.helo = value
	default:
		return fmt.Errorf("there is no option %q: use tls, ca, connections or helo", option)
	}
	return nil
}

func (s *Server) requireTLS() {
	if s.security == startTLSIfOffered {
		s.security = startTLSRequired
	}
}

// Exposed reports whether mail crosses a network unencrypted.
func (s *Server) Exposed() bool { return s.security == noTLS && !loopback.Is(s.host) }

// heloName is a full host name or else an address literal, since strict
// servers refuse "localhost" and a container's bare name.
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
