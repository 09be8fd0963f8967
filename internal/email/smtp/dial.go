package smtp

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/wneessen/go-mail/smtp"

	"github.com/sparekey/sparekey/internal/outbound"
)

// The steps of a conversation, in their order.
const (
	StepDNS       = "dns"
	StepConnect   = "connect"
	StepGreeting  = "greeting"
	StepTLS       = "tls"
	StepAuth      = "auth"
	StepSender    = "sender"
	StepRecipient = "recipient"
	StepMessage   = "message"
)

var (
	errNoStartTLS = errors.New("the server does not offer STARTTLS")
	errNoAuth     = errors.New("the server offers no sign-in")
	errNoMethod   = errors.New("the server offers no known way to sign in")
)

// Dial connects, secures the connection and signs in. It tells passed of each
// step that succeeds.
func (s *Server) Dial(ctx context.Context, passed func(step, detail string)) (*Conn, *outbound.Failure) {
	dialer := net.Dialer{Timeout: stepTimeout}
	socket, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(s.host, s.port))
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return nil, s.explain(StepDNS, err)
	}
	if net.ParseIP(s.host) == nil {
		passed(StepDNS, s.host+" has an address")
	}
	if err != nil {
		return nil, s.explain(StepConnect, err)
	}
	passed(StepConnect, "connected to "+socket.RemoteAddr().String())

	c := &Conn{server: s, socket: socket, stream: socket}
	type stage struct {
		step string
		run  func() (detail string, err error)
	}
	stages := []stage{{StepGreeting, c.greet}, {StepTLS, c.startTLS}, {StepAuth, c.signIn}}
	if s.security == implicitTLS {
		stages[0], stages[1] = stage{StepTLS, c.handshake}, stages[0]
	}
	for _, stage := range stages {
		var detail string
		err := c.within(ctx, s.stageTimeout, func() (err error) {
			detail, err = stage.run()
			return err
		})
		if err != nil {
			c.abandon()
			return nil, s.explain(stage.step, err)
		}
		passed(stage.step, detail)
	}
	return c, nil
}

func (c *Conn) handshake() (string, error) {
	secured := tls.Client(c.socket, c.server.tls)
	if err := secured.Handshake(); err != nil {
		return "", err
	}
	c.stream = secured
	return c.describe(secured.ConnectionState()), nil
}

func (c *Conn) greet() (_ string, err error) {
	if c.client, err = smtp.NewClient(c.stream, c.server.host); err != nil {
		return "", err
	}
	if err := c.client.Hello(c.server.heloName(c.socket.LocalAddr())); err != nil {
		return "", err
	}
	return "the server said: " + outbound.Quote(c.client.HelloResponse()), nil
}

func (c *Conn) startTLS() (string, error) {
	offered := c.Offers("STARTTLS")
	switch security := c.server.security; {
	case security == noTLS:
		return "not used, because mail.url has tls=none", nil
	case !offered && security == startTLSIfOffered:
		return "not offered, and not needed on loopback", nil
	case !offered:
		return "", errNoStartTLS
	}
	if err := c.client.StartTLS(c.server.tls); err != nil {
		return "", err
	}
	state, _ := c.client.TLSConnectionState()
	return c.describe(state), nil
}

func (c *Conn) describe(state tls.ConnectionState) string {
	version := tls.VersionName(state.Version)
	if len(state.VerifiedChains) == 0 {
		return version + "; the certificate is not checked on loopback"
	}
	return fmt.Sprintf("%s; the certificate is valid for %s until %s",
		version, c.server.host, state.PeerCertificates[0].NotAfter.Format("2006-01-02"))
}

func (c *Conn) signIn() (string, error) {
	s := c.server
	if s.username == "" {
		return "not tried, because mail.username is not set", nil
	}
	_, list := c.client.Extension("AUTH")
	offered := strings.Fields(strings.ToUpper(list))
	if len(offered) == 0 {
		return "", errNoAuth
	}
	clearAllowed := s.security == noTLS || s.security == startTLSIfOffered
	// PLAIN and LOGIN come first: servers announce the other methods even when
	// the way they store passwords cannot serve them.
	methods := []struct {
		name string
		auth smtp.Auth
	}{
		{"PLAIN", smtp.PlainAuth("", s.username, s.password, s.host, clearAllowed)},
		{"LOGIN", smtp.LoginAuth(s.username, s.password, s.host, clearAllowed)},
		{"SCRAM-SHA-256", smtp.ScramSHA256Auth(s.username, s.password)},
		{"SCRAM-SHA-1", smtp.ScramSHA1Auth(s.username, s.password)},
		{"CRAM-MD5", smtp.CRAMMD5Auth(s.username, s.password)},
	}
	for _, method := range methods {
		if slices.Contains(offered, method.name) {
			return "signed in with AUTH " + method.name, c.client.Auth(method.auth)
		}
	}
	return "", fmt.Errorf("%w, only %s", errNoMethod, outbound.Quote(list))
}

// credentials lists the forms in which the password goes over the wire.
func (s *Server) credentials() []string {
	encode := base64.StdEncoding.EncodeToString
	return []string{encode([]byte("\x00" + s.username + "\x00" + s.password)), encode([]byte(s.password)), s.password}
}
