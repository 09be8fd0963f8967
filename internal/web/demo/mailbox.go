package demo

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sparekey/sparekey/mail"
)

const keptMails = 50

// mailbox is a sender that keeps the latest mails in memory.
type mailbox struct {
	mu    sync.Mutex
	mails []mail.Message
}

func (b *mailbox) Send(_ context.Context, m mail.Message) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.mails = append(b.mails, m)
	if len(b.mails) > keptMails {
		b.mails = b.mails[1:]
	}
	return fmt.Sprintf("kept in the demo's inbox as %s", m.ID), nil
}

// all returns the mails, oldest first.
func (b *mailbox) all() []mail.Message {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.mails)
}
