package sparekeytest

import (
	"context"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/mailstore"
	"github.com/sparekey/sparekey/mail"
)

// Mailbox is a [mail.Sender] that keeps every message in memory. Its zero
// value is ready, and it may be used concurrently.
type Mailbox struct {
	store mailstore.Store[mail.Message]
}

// Send keeps the message. It never fails.
func (b *Mailbox) Send(_ context.Context, m mail.Message) (receipt string, err error) {
	b.store.Add(m.To.Email, m)
	return "kept in the test mailbox", nil
}

// Messages returns every message so far, read or not, oldest first.
func (b *Mailbox) Messages() []mail.Message { return b.store.All() }

// Next returns the oldest message to an address that it has not returned
// before; the address's case does not matter. Mail is sent in the background,
// so Next waits for it, and fails the test after 90 seconds.
func (b *Mailbox) Next(t testing.TB, to string) mail.Message {
	t.Helper()
	return b.store.Next(t, to)
}
