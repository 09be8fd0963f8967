package smtp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/mail"
	"net/textproto"
	"time"

	"github.com/wneessen/go-mail/smtp"
)

const (
	stepTimeout = 10 * time.Second
	// acceptTimeout is longer, because servers scan a message before they answer.
	acceptTimeout = 20 * time.Second
	// reuseTimeout is for the first command on a reused connection. It is short, so
	// that there is time to dial again if the connection has silently died.
	reuseTimeout = 3 * time.Second
	// cleanupTimeout is for RSET and QUIT.
	cleanupTimeout = time.Second

	// codeClosing is the reply of a server that is about to hang up.
	codeClosing = 421
)

// Conn is a connection that is ready for mail. It carries one at a time.
type Conn struct {
	server *Server
	socket net.Conn
	stream net.Conn // the socket itself, or with smtps:// the TLS connection over it
	client *smtp.Client
	// used is set after the first Send.
	used bool
	// broken is set once the connection is closed and can carry no more mail.
	broken bool
	// stale is set when Send failed on a reused connection, perhaps only because it
	// was too old. The mail was not accepted, so a new connection can try at once.
	stale bool
}

// Envelope is one mail as SMTP sees it.
type Envelope struct {
	From, To string // bare addresses
	UTF8     bool   // an address needs SMTPUTF8
	Data     []byte
	Secrets  []string // kept out of quoted replies
}

// Offers reports whether the server announced an extension.
func (c *Conn) Offers(extension string) bool {
	offered, _ := c.client.Extension(extension)
	return offered
}

// MailFrom starts a mail with the command MAIL FROM. That alone sends nothing.
// Its error is an [*Error].
func (c *Conn) MailFrom(ctx context.Context, e Envelope) error {
	timeout := stepTimeout
	if c.used {
		timeout = reuseTimeout
	}
	// Ask for SMTPUTF8 only when an address needs it, because such a mail bounces
	// if a later server lacks the extension.
	c.client.SkipSMTPUTF8(!e.UTF8)
	if err := c.withTimeout(ctx, timeout, func() error { return c.client.Mail(path(e.From)) }); err != nil {
		c.abandon()
		return c.server.stepError(StepSender, err)
	}
	return nil
}

// Send hands over one mail and returns the server's reply to it. Its error is an
// [*Error].
func (c *Conn) Send(ctx context.Context, e Envelope) (receipt string, err error) {
	receipt, err = c.transact(ctx, e)
	if failure, failed := errors.AsType[*Error](err); failed {
		c.stale = c.used && c.broken && !failure.Unanswered && ctx.Err() == nil
		c.reset(ctx)
	}
	c.used = true
	return receipt, err
}

// transact runs one mail transaction: MAIL FROM, RCPT TO and DATA.
func (c *Conn) transact(ctx context.Context, e Envelope) (receipt string, err error) {
	if err := c.MailFrom(ctx, e); err != nil {
		return "", err
	}
	if err := c.withTimeout(ctx, stepTimeout, func() error { return c.client.Rcpt(path(e.To)) }); err != nil {
		return "", c.server.stepError(StepRecipient, err)
	}
	var data io.WriteCloser
	err = c.withTimeout(ctx, stepTimeout, func() (err error) {
		data, err = c.client.Data()
		if err != nil {
			return err
		}
		_, err = data.Write(e.Data)
		return err
	})
	if err != nil {
		return "", c.server.stepError(StepMessage, err)
	}

	// Close writes the final dot. From here on the server may have accepted the
	// mail, and only its reply can tell.
	err = c.withTimeout(ctx, acceptTimeout, data.Close)
	if err == nil {
		reply := &textproto.Error{Code: 250, Msg: data.(*smtp.DataCloser).ServerResponse()}
		return quoteReply(reply, e.Secrets), nil
	}
	reply, answered := errors.AsType[*textproto.Error](err)
	if answered && reply.Code/100 == 2 {
		// The library expects exactly 250, but every 2xx code means success.
		return quoteReply(reply, e.Secrets), nil
	}
	failure := c.server.stepError(StepMessage, err, e.Secrets...)
	failure.Unanswered = !answered
	return "", failure
}

// path writes an address as SMTP commands need it: in angle brackets, and quoted
// where necessary.
func path(address string) string { return (&mail.Address{Address: address}).String() }

// reset makes the connection ready for another mail after a refusal, or closes it.
func (c *Conn) reset(ctx context.Context) {
	if c.broken {
		return
	}
	if err := c.withTimeout(ctx, cleanupTimeout, c.client.Reset); err != nil {
		c.abandon()
	}
}

// withTimeout runs an exchange with the server until the timeout or the end of the
// context. It closes the connection if that leaves it in an unknown state.
func (c *Conn) withTimeout(ctx context.Context, timeout time.Duration, exchange func() error) error {
	_ = c.socket.SetDeadline(time.Now().Add(timeout)) // a closed socket fails the exchange too
	stop := context.AfterFunc(ctx, func() { c.socket.Close() })
	err := exchange()
	interrupted := !stop()

	reply, answered := errors.AsType[*textproto.Error](err)
	noAnswer := err != nil && !answered
	serverIsClosing := answered && reply.Code == codeClosing
	if interrupted || noAnswer || serverIsClosing {
		c.abandon()
	}
	if interrupted && noAnswer {
		return fmt.Errorf("no answer: %w", ctx.Err())
	}
	return err
}

// abandon closes the connection without QUIT.
func (c *Conn) abandon() {
	c.broken = true
	c.socket.Close()
}

// Close sends QUIT and closes the connection. It waits only briefly for the reply.
func (c *Conn) Close() {
	if !c.broken {
		_ = c.withTimeout(context.Background(), cleanupTimeout, c.client.Quit)
		c.abandon()
	}
}
