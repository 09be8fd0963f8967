package smtp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"time"

	"github.com/wneessen/go-mail/smtp"

	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	stepTimeout = 10 * time.Second
	// acceptTimeout is longer, because servers scan a message before they answer.
	acceptTimeout = 20 * time.Second
	// reuseTimeout finds out a connection that died in silence while there is
	// still time for a new one.
	reuseTimeout = 3 * time.Second
	tidyTimeout  = time.Second

	codeClosing = 421
)

// Conn is a connection that is ready for mail. It carries one at a time.
type Conn struct {
	server *Server
	socket net.Conn
	stream net.Conn // the socket, inside TLS with smtps://
	client *smtp.Client
	used   bool
	// broken is set once the connection is closed and can carry no more mail.
	broken bool
	// stale is set when Send failed for what may be only the connection's age.
	// The mail was not accepted, and deserves a new connection at once.
	stale bool
}

// Envelope is one mail as SMTP sees it.
type Envelope struct {
	From, To string // in angle brackets
	UTF8     bool   // an address needs SMTPUTF8
	Data     []byte
	Secrets  []string // kept out of quoted replies
}

// Offers reports whether the server announced an extension.
func (c *Conn) Offers(extension string) bool {
	offered, _ := c.client.Extension(extension)
	return offered
}

// Announce starts a mail by naming its sender, which alone sends nothing.
func (c *Conn) Announce(ctx context.Context, e Envelope) *outbound.Failure {
	timeout := stepTimeout
	if c.used {
		timeout = reuseTimeout
	}
	// Asked for without need, SMTPUTF8 bounces at a next hop that lacks it.
	c.client.SkipSMTPUTF8(!e.UTF8)
	if err := c.within(ctx, timeout, func() error { return c.client.Mail(e.From) }); err != nil {
		c.abandon()
		return c.server.explain(StepSender, err)
	}
	return nil
}

// Send hands over one mail and returns the server's reply to it.
func (c *Conn) Send(ctx context.Context, e Envelope) (string, *outbound.Failure) {
	receipt, failure := c.transact(ctx, e)
	if failure != nil {
		c.stale = c.used && c.broken && !failure.MaybeSent && ctx.Err() == nil
		if !c.broken && c.within(ctx, tidyTimeout, c.client.Reset) != nil {
			c.abandon()
		}
	}
	c.used = true
	return receipt, failure
}

func (c *Conn) transact(ctx context.Context, e Envelope) (string, *outbound.Failure) {
	if failure := c.Announce(ctx, e); failure != nil {
		return "", failure
	}
	if err := c.within(ctx, stepTimeout, func() error { return c.client.Rcpt(e.To) }); err != nil {
		return "", c.server.explain(StepRecipient, err)
	}
	var data io.WriteCloser
	err := c.within(ctx, stepTimeout, func() (err error) {
		if data, err = c.client.Data(); err == nil {
			_, err = data.Write(e.Data)
		}
		return err
	})
	if err != nil {
		return "", c.server.explain(StepMessage, err)
	}
	// Close writes the final dot. From here on, only a reply settles the matter.
	err = c.within(ctx, acceptTimeout, data.Close)
	reply, answered := errors.AsType[*textproto.Error](err)
	if err == nil {
		reply = &textproto.Error{Code: 250, Msg: data.(*smtp.DataCloser).ServerResponse()}
	} else if !answered || reply.Code/100 != 2 {
		failure := c.server.explain(StepMessage, err, e.Secrets...)
		failure.MaybeSent = !answered
		return "", failure
	}
	return quote(reply, e.Secrets), nil
}

// within runs an exchange under a time limit and the context, and closes the
// connection if the exchange leaves it in an unknown state.
func (c *Conn) within(ctx context.Context, timeout time.Duration, exchange func() error) error {
	_ = c.socket.SetDeadline(time.Now().Add(timeout)) // a closed socket fails the exchange too
	stop := context.AfterFunc(ctx, func() { c.socket.Close() })
	err := exchange()
	interrupted := !stop()
	reply, answered := errors.AsType[*textproto.Error](err)
	if interrupted || err != nil && (!answered || reply.Code == codeClosing) {
		c.abandon()
	}
	if interrupted && err != nil && !answered {
		return fmt.Errorf("no answer: %w", ctx.Err())
	}
	return err
}

func (c *Conn) abandon() {
	c.broken = true
	c.socket.Close()
}

// Close takes leave of the server, without waiting long for it.
func (c *Conn) Close() {
	if !c.broken {
		_ = c.within(context.Background(), tidyTimeout, c.client.Quit)
		c.abandon()
	}
}
