package mail

import (
	"context"
	netmail "net/mail"
	"strings"

	"github.com/sparekey/sparekey/internal/email/resend"
)

// ResendConfig says how to reach Resend. Errors name its fields as the
// command's settings do: mail.api_key, and the endpoint in mail.url.
type ResendConfig struct {
	// APIKey needs only sending access.
	APIKey string
	// Endpoint replaces https://api.resend.com, for tests. It must be HTTPS
	// unless its host is loopback.
	Endpoint string
}

// Resend sends through the HTTP API of resend.com.
type Resend struct {
	client *resend.Client
}

// NewResend checks the configuration. It makes no connection.
func NewResend(config ResendConfig) (*Resend, error) {
	client, err := resend.New(config.APIKey, config.Endpoint)
	if err != nil {
		return nil, err
	}
	return &Resend{client: client}, nil
}

// Send returns Resend's id for the message. After a dropped connection or a
// fault of the service it repeats the request twice at most, with the
// message's ID as the idempotency key. It takes 25 seconds at most, and every
// error is an [*Error].
func (r *Resend) Send(ctx context.Context, m Message) (receipt string, err error) {
	d, invalid := newDraft(m)
	if invalid != nil {
		return "", invalid
	}
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	receipt, failure := r.client.Send(ctx, d.ID, resend.Email{
		From: unencoded(d.from),
		// Without the name, nothing that a person typed there can get the mail refused.
		To:      []string{d.to.Address},
		ReplyTo: unencoded(d.replyTo),
		Subject: d.Subject,
		Text:    d.Text,
		HTML:    d.HTML,
		Headers: d.headers(),
	}, d.secrets())
	if failure != nil {
		return "", (*Error)(failure)
	}
	return receipt, nil
}

// Close ends the idle connections. A Send in progress still finishes.
func (r *Resend) Close() error {
	r.client.Close()
	return nil
}

// unencoded writes "Name <address>" in UTF-8, and leaves MIME to the service.
func unencoded(mailbox *netmail.Address) string {
	if mailbox == nil {
		return ""
	}
	name := mailbox.Name
	if name == "" {
		return mailbox.Address
	}
	if strings.ContainsAny(name, `()<>[]:;@\,."`) {
		name = `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name) + `"`
	}
	return name + " <" + mailbox.Address + ">"
}
