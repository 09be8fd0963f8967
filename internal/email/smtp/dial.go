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

// Dial connects, secures the connection and signs in. It calls passed after each
// step that succeeds, so that doctor can report them. Its error is an [*Error].
func (s *Server) Dial(ctx context.Context, passed func(step, detail string)) (*Conn, error) {
	dialer := net.Dialer{Timeout: stepTimeout}
	socket, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(s.host, s.port))
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return nil, s.stepError(StepDNS, err)
	}
	if net.ParseIP(s.host) == nil {
		passed(StepDNS, s.host+" has an address")
	}
	if err != nil {
		return nil, s.stepError(StepConnect, err)
	}
	passed(StepConnect, "connected to "+socket.RemoteAddr().String())

	c := &Conn{server: s, socket: socket, stream: socket}
	for _, step := range c.setupSteps() {
		var detail string
		err := c.withTimeout(ctx, s.setupTimeout, func() (err error) {
			detail, err = step.run()
			return err
		})
		if err != nil {
			c.abandon()
			return nil, s.stepError(step.name, err)
		}
		passed(step.name, detail)
	}
	return c, nil
}

// setupStep is a step between connecting and the first mail.
type setupStep struct {
	name string
	// run returns a sentence for doctor about what it did.
	run func() (detail string, err error)
}

func (c *Conn) setupSteps() []setupStep {
	greet := setupStep{name: StepGreeting, run: c.greet}
	signIn := setupStep{name: StepAuth, run: c.signIn}
	if c.server.security == implicitTLS {
		return []setupStep{{name: StepTLS, run: c.handshake}, greet, signIn}
	}
	return []setupStep{greet, {name: StepTLS, run: c.startTLS}, signIn}
}

func (c *Conn) handshake() (string, error) {
	secured := tls.Client(c.socket, c.server.tls)
	if err := secured.Handshake(); err != nil {
		return "", err
	}
	c.stream = secured
	return c.describeTLS(secured.ConnectionState()), nil
}

func (c *Conn) greet() (string, error) {
	client, err := smtp.NewClient(c.stream, c.server.host)
	if err != nil {
		return "", err
	}
	c.client = client
	if err := c.client.Hello(c.server.heloName(c.socket.LocalAddr())); err != nil {
		return "", err
	}
	return "the server said: " + outbound.Quote(c.client.HelloResponse()), nil
}

func (c *Conn) startTLS() (string, error) {
	offered := c.Offers("STARTTLS")
	switch {
	case c.server.security == noTLS:
		return "not used, because mail.url has tls=none", nil
	case !offered && c.server.security == startTLSIfOffered:
		return "not offered, and not needed on loopback", nil
	case !offered:
		return "", errNoStartTLS
	}
	if err := c.client.StartTLS(c.server.tls); err != nil {
		return "", err
	}
	state, _ := c.client.TLSConnectionState()
	return c.describeTLS(state), nil
}

func (c *Conn) describeTLS(state tls.ConnectionState) string {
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
	allowUnencrypted := s.security == noTLS || s.security == startTLSIfOffered
	// PLAIN and LOGIN come first, because servers announce the other methods even
	// when their stored password hashes cannot support them.
	methods := []struct {
		name string
		auth smtp.Auth
	}{
		{name: "PLAIN", auth: smtp.PlainAuth("", s.username, s.password, s.host, allowUnencrypted)},
		{name: "LOGIN", auth: smtp.LoginAuth(s.username, s.password, s.host, allowUnencrypted)},
		{name: "SCRAM-SHA-256", auth: smtp.ScramSHA256Auth(s.username, s.password)},
		{name: "SCRAM-SHA-1", auth: smtp.ScramSHA1Auth(s.username, s.password)},
		{name: "CRAM-MD5", auth: smtp.CRAMMD5Auth(s.username, s.password)},
	}
	for _, method := range methods {
		if slices.Contains(offered, method.name) {
			return "signed in with AUTH " + method.name, c.client.Auth(method.auth)
		}
	}
	return "", fmt.Errorf("%w, only %s", errNoMethod, outbound.Quote(list))
}

// credentials lists the forms in which the password is sent, so that they can be
// hidden in replies.
func (s *Server) credentials() []string {
	encode := base64.StdEncoding.EncodeToString
	plain := encode([]byte("\x00" + s.username + "\x00" + s.password))
	login := encode([]byte(s.password))
	return []string{plain, login, s.password}
}
