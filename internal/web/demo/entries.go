package demo

import (
	"context"
	"fmt"
	"html/template"
	"slices"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/mail"
)

// scannedEvents is how many of a realm's latest events are searched for requests
// that sent no mail. One reset causes several events.
const scannedEvents = 4 * keptMails

// entry is one item in the inbox: a mail, or a request that sent none.
type entry struct {
	ID string
	At time.Time

	// These are set for a mail.
	Mail   *mail.Message
	Link   template.URL // built from the settings, so its scheme can be trusted
	Newest bool

	// These are set for a request that sent no mail.
	Email, Reason string
}

// entries returns the inbox's items, newest first.
func (b *inbox) entries(ctx context.Context) ([]entry, error) {
	var entries []entry
	for _, m := range b.mailbox.all() {
		entries = append(entries, entry{ID: "mail-" + m.ID, At: m.Date, Mail: &m, Link: template.URL(m.Link)})
	}
	if len(entries) > 0 {
		entries[len(entries)-1].Newest = true
	}
	for _, realm := range b.settings.RealmNames() {
		events, err := b.db.LatestEvents(ctx, store.EventFilter{Realm: realm}, scannedEvents)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			if reason := whyNoMail(e); reason != "" {
				id := fmt.Sprint("event-", e.ID)
				entries = append(entries, entry{ID: id, At: e.At, Email: e.Address, Reason: reason})
			}
		}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return b.At.Compare(a.At) })
	return entries, nil
}

// whyNoMail explains an event that ended a request without a mail. It returns ""
// for any other event.
func whyNoMail(e store.Event) string {
	const neutral = " The visitor got the usual answer, so nobody learns who has an account."
	if e.Kind == audit.Send && e.Outcome == audit.Dropped {
		return "A newer request or a change to the account came before this mail went out."
	}
	if e.Kind != audit.Request {
		return ""
	}
	switch e.Outcome {
	case audit.NoAccount:
		return "No account has this address." + neutral
	case audit.Disabled:
		return "This account is disabled." + neutral
	case audit.ClientLimit:
		return "This client has asked too often (limits.request_per_ip), and was told when to try again."
	case audit.Overloaded:
		return "Too many requests were waiting, so the visitor was told to try again."
	}
	return ""
}
