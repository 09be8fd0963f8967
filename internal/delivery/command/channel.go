package command

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/delivery"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// Channel is the delivery channel that runs accounts.after_reset.
type Channel struct {
	// Command is nil unless accounts.after_reset is set. Runs that were queued while
	// it was set are then dropped.
	Command *Command
}

// Send implements [delivery.Channel].
func (c Channel) Send(ctx context.Context, message store.Delivery) (delivery.Result, error) {
	if c.Command == nil {
		return delivery.Result{Status: delivery.Dropped, Detail: setting + " is no longer set"}, nil
	}
	acct := account.Account{ID: message.AccountID, Email: message.Email, Username: message.Username}
	err := c.Command.Run(ctx, message.Realm, acct)
	switch {
	case err == nil:
		return delivery.Result{Status: delivery.Sent}, nil
	case errors.Is(err, ErrRefusedValue):
		return delivery.Result{Status: delivery.Rejected, Detail: err.Error()}, nil
	default:
		return delivery.Result{Status: delivery.Failed, Detail: err.Error()}, nil
	}
}

// Describe implements [delivery.Channel].
func (Channel) Describe(_ store.Delivery, event *store.Event) {
	event.Kind = audit.AfterReset
	if event.Outcome == audit.Sent {
		event.Outcome = audit.OK // a command is run, not sent
	}
}
