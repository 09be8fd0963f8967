package reset

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/delivery/webhook"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/mail"
)

// Notify queues a notice to each of the account's addresses.
func (f *Flow) Notify(ctx context.Context, tx *store.Tx, acct account.Account, kind compose.Kind, language string) error {
	var told []string
	for _, stored := range addresses(acct) {
		parsed, err := address.Parse(stored)
		if err != nil || slices.Contains(told, parsed.Key) {
			continue
		}
		told = append(told, parsed.Key)
		if err := tx.AddDelivery(ctx, f.mailTo(owner{acct, parsed.Text}, kind, language)); err != nil {
			return err
		}
	}
	return nil
}

func (f *Flow) mailTo(o owner, kind compose.Kind, language string) store.Delivery {
	d := store.Delivery{
		Realm: f.realm.Name, Task: jobs.Mail, Kind: string(kind), AccountID: o.ID,
		Address: address.Key(o.email), Email: o.email, Name: o.Name, Language: language, CreatedAt: f.Now(),
	}
	if address.Key(o.Username) != d.Address {
		d.Username = o.Username
	}
	return d
}

const (
	hookRequested = "password_reset.requested"
	hookCompleted = "password_reset.completed"
	hookCancelled = "password_reset.cancelled"
)

type hookBody struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      hookData  `json:"data"`
}

type hookData struct {
	Realm     string `json:"realm"`
	AccountID string `json:"account_id"`
	Email     string `json:"email"`
	Purpose   string `json:"purpose"`
}

// announce queues a webhook about a request, if the realm has one.
func (f *Flow) announce(ctx context.Context, tx *store.Tx, event string, r store.Request) error {
	if f.realm.Webhook == nil {
		return nil
	}
	body, err := json.Marshal(hookBody{event, f.Now().UTC().Truncate(time.Millisecond), hookData{r.Realm, r.AccountID, r.Email, r.Purpose}})
	if err != nil {
		return err
	}
	return tx.AddDelivery(ctx, store.Delivery{
		Realm: r.Realm, Task: jobs.Webhook, Kind: event, HookID: "msg_" + rand.Text(), AccountID: r.AccountID,
		Address: address.Key(r.Email), HookBody: string(body), CreatedAt: f.Now(),
	})
}

// callWebhook reports a failure as that of a mail, to share its retries. It is
// never MaybeSent, since a receiver drops an id that it has seen.
func (f *Flow) callWebhook(ctx context.Context, a *attempt) (receipt string, err error) {
	if f.realm.Webhook == nil {
		return "", obsolete("webhook.url is no longer set")
	}
	if receipt, err = f.realm.Webhook.Send(ctx, a.HookID, []byte(a.HookBody)); err == nil {
		return receipt, nil
	}
	failure := &mail.Error{Step: "webhook", Err: err}
	if refusal, ok := errors.AsType[*webhook.Error](err); ok {
		failure.Permanent, failure.RetryAfter = refusal.Gone, refusal.RetryAfter
	}
	return "", failure
}
