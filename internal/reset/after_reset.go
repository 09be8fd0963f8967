package reset

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/mail"
)

// QueueAfterReset queues a run of accounts.after_reset, if the realm has that
// command. Call it in the transaction that records a password change. The run is
// traced under email, which is empty for an account that has no address.
//
// Only the account's values are stored. The program always comes from the
// settings, so that a write to the database cannot choose what is run.
func (f *Flow) QueueAfterReset(ctx context.Context, tx *store.Tx, acct account.Account, email string) error {
	if f.realm.AfterReset == nil {
		return nil
	}
	return tx.AddDelivery(ctx, store.Delivery{
		Realm: f.realm.Name, Task: jobs.Command, Kind: audit.AfterReset, CreatedAt: f.Now(),
		AccountID: acct.ID, Address: address.Key(email), Email: acct.Email, Username: acct.Username,
	})
}

// runAfterReset reports a failure as a mail.Error, so that it is retried like a webhook.
func (f *Flow) runAfterReset(ctx context.Context, a *attempt) error {
	if f.realm.AfterReset == nil {
		return obsolete("accounts.after_reset is no longer set")
	}
	err := f.realm.AfterReset.Run(ctx, a.Realm, account.Account{ID: a.AccountID, Email: a.Email, Username: a.Username})
	if err == nil {
		return nil
	}
	return commandError{&mail.Error{Err: err, Permanent: errors.Is(err, command.ErrRefusedValue)}}
}

// commandError is a mail.Error whose text is only the command's own, with no step before it.
type commandError struct {
	failure *mail.Error
}

func (e commandError) Error() string { return e.failure.Err.Error() }
func (e commandError) Unwrap() error { return e.failure }
