package webhook

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/internal/delivery"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// Channel is the delivery channel for webhooks.
type Channel struct {
	// Sender is nil unless webhook.url is set. Webhooks that were queued while it
	// was set are then dropped.
	Sender *Sender
}

// Send implements [delivery.Channel]. A failure is never MaybeSent: duplicates do no
// harm, because a receiver ignores an id that it has seen.
func (c Channel) Send(ctx context.Context, message store.Delivery) (delivery.Result, error) {
	if c.Sender == nil {
		return delivery.Result{Status: delivery.Dropped, Detail: "webhook.url is no longer set"}, nil
	}
	receipt, err := c.Sender.Send(ctx, message.HookID, []byte(message.HookBody))
	if err == nil {
		return delivery.Result{Status: delivery.Sent, Detail: receipt}, nil
	}
	result := delivery.Result{Status: delivery.Failed, Detail: "webhook: " + err.Error()}
	if failure, ok := errors.AsType[*Error](err); ok {
		result.RetryAfter = failure.RetryAfter
		if failure.Gone {
			result.Status = delivery.Rejected
		}
	}
	return result, nil
}

// Describe implements [delivery.Channel].
func (Channel) Describe(_ store.Delivery, event *store.Event) { event.Kind = audit.Webhook }
