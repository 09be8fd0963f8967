package mail

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/internal/email/smtp"
	"github.com/sparekey/sparekey/internal/outbound"
)

var errNoUTF8 = errors.New("the address has letters outside ASCII before its @, and the server does not offer SMTPUTF8")

// SMTPConfig says how to reach a mail server. Errors name its fields as the
// command's settings do: mail.url, mail.username and mail.password.
type SMTPConfig struct {
	// URL is smtp://host:587 for STARTTLS, or smtps://host:465 for TLS from the
	// first byte. STARTTLS is required unless the host is loopback. Options:
	//
	//	tls=none        no TLS: mail and password travel in clear
	//	tls=required    require and verify TLS on loopback too
	//	ca=FILE         trust these PEM certificates instead of the system's
	//	connections=N   open at most N at once; 3 by default, 16 on loopback
	//	helo=NAME       the name by which to greet the server
	URL string
	// Username and Password are empty for a server that needs no sign-in.
	Username string
	Password string
}

// SMTP sends through a mail server. It keeps idle connections for a few
// seconds, so that a burst of mail shares them.
type SMTP struct {
	pool *smtp.Pool
}

// NewSMTP checks the configuration. It makes no connection.
func NewSMTP(config SMTPConfig) (*SMTP, error) {
	server, err := smtp.Parse(config.URL, config.Username, config.Password)
	if err != nil {
		return nil, err
	}
	return &SMTP{pool: smtp.NewPool(server)}, nil
}

// Send returns the server's reply to the message, which usually holds its
// queue id. It takes 25 seconds at most, and every error is an [*Error].
func (s *SMTP) Send(ctx context.Context, m Message) (receipt string, err error) {
	d, invalid := newDraft(m)
	if invalid != nil {
		return "", invalid
	}
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	failure := s.pool.Use(ctx, func(conn *smtp.Conn) *outbound.Failure {
		envelope, failure := d.envelope(conn)
		if failure == nil {
			receipt, failure = conn.Send(ctx, envelope)
		}
		return failure
	})
	if failure != nil {
		return "", (*Error)(failure)
	}
	return receipt, nil
}

// Close ends the idle connections. A Send in progress still finishes.
func (s *SMTP) Close() error {
	s.pool.Close()
	return nil
}

// envelope fits the message to what this server can carry.
func (d *draft) envelope(conn *smtp.Conn) (smtp.Envelope, *outbound.Failure) {
	e := smtp.Envelope{From: outbound.Path(d.from), To: outbound.Path(d.to), Secrets: d.secrets()}
	senderUTF8 := !outbound.IsASCII(e.From) || d.replyTo != nil && !outbound.IsASCII(d.replyTo.Address)
	e.UTF8 = senderUTF8 || !outbound.IsASCII(e.To)
	if e.UTF8 && !conn.Offers("SMTPUTF8") {
		if senderUTF8 {
			return e, &outbound.Failure{Step: smtp.StepSender, Hint: "use ASCII addresses in mail.from and mail.reply_to", Err: errNoUTF8}
		}
		return e, &outbound.Failure{Step: smtp.StepRecipient, Permanent: true, Err: errNoUTF8}
	}
	var err error
	if e.Data, err = d.encode(conn.Offers("8BITMIME")); err != nil {
		return e, &outbound.Failure{Step: smtp.StepMessage, Err: err}
	}
	return e, nil
}
