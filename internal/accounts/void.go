package accounts

import (
	"context"

	"github.com/sparekey/sparekey/account"
)

// PasswordVoider is a source that can void many passwords quickly, for a forced
// reset. To void a password is to end the account's sessions and store a
// well-formed hash that no password matches. That takes no hashing.
type PasswordVoider interface {
	// VoidPasswords voids the passwords of these accounts, except those for which
	// leaveOut gives a reason. To keep its locks short it may stop early, but it
	// deals with at least one account or fails. The result has the accounts that it
	// dealt with, even if there is an error too.
	VoidPasswords(ctx context.Context, ids []string, leaveOut LeaveOut) ([]Voided, error)
}

// LeaveOut returns why an account must keep its password, or nil.
type LeaveOut func(account.Account) error

// Voided is what became of one account.
type Voided struct {
	// Account is as it was before. Of an account that is gone, only the ID is set.
	Account account.Account
	// Skipped is nil if the password was voided. Otherwise it is the reason from
	// [LeaveOut], or [account.ErrNotFound], [account.ErrChanged] or [account.ErrUnsupported].
	Skipped error
}
