package reset

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/password"
)

// Readable refuses what no password can be, before any work is done on it.
func Readable(field, typed string) error {
	switch {
	case len(typed) > password.MaxBytes:
		return Invalid(Problem{Field: field, Fault: FaultTooLong, Count: password.MaxBytes})
	case !utf8.ValidString(typed):
		return Invalid(Problem{Field: field, Fault: FaultMalformed})
	}
	return nil
}

// Acceptable applies the policy to a new password, cheapest checks first.
func (f *Flow) Acceptable(ctx context.Context, acct account.Account, next string, confirmation *string) error {
	if err := Readable(FieldPassword, next); err != nil {
		return err
	}
	if next == "" {
		return Invalid(Problem{Field: FieldPassword, Fault: FaultRequired})
	}
	var problems []Problem
	for _, rule := range f.Policy().Broken(next, append(addresses(acct), acct.Name, acct.Username, f.realm.Settings.AppName)...) {
		problems = append(problems, f.broken(rule))
	}
	if confirmation != nil && *confirmation != next {
		problems = append(problems, Problem{Field: FieldConfirmation, Fault: FaultMismatch})
	}
	if len(problems) > 0 {
		return Invalid(problems...)
	}
	if f.breaches != nil {
		// Somebody who is locked out should not wait for a third party to come back.
		if breached, err := f.breaches.Contains(ctx, next); err != nil {
			f.Log.Warn("the breach check is unavailable, so a password was taken without it", "error", err)
		} else if breached {
			return Invalid(Problem{Field: FieldPassword, Fault: FaultBreached})
		}
	}
	return f.notReused(ctx, acct, next)
}

func (f *Flow) notReused(ctx context.Context, acct account.Account, next string) error {
	if acct.ID == "" || !slices.Contains(f.Policy().Rules(), password.RuleReused) {
		return nil
	}
	if current, _, err := f.isCurrent(ctx, acct.ID, next); !current {
		return Unavailable(err)
	}
	return Invalid(f.broken(password.RuleReused))
}

// isCurrent compares a password with the account's, if the source can.
func (f *Flow) isCurrent(ctx context.Context, accountID, typed string) (current, known bool, err error) {
	source, ok := f.realm.Source.(account.PasswordChecker)
	if !ok {
		return false, false, nil
	}
	if err := f.writers.Enter(ctx); err != nil {
		return false, false, err
	}
	defer f.writers.Leave()
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	switch current, err = source.CheckPassword(ctx, accountID, typed); {
	case errors.Is(err, password.ErrTooCostly):
		return false, false, nil // a hash that cannot be checked is all the more reason to replace it
	case err != nil:
		return false, false, fmt.Errorf("comparing with the current password: %w", err)
	}
	return current, true, nil
}

func (f *Flow) broken(rule password.Rule) Problem {
	return Problem{Field: FieldPassword, Fault: FaultRule, Rule: rule, Count: f.Policy().MinLength()}
}

// Refused turns a source's refusal of a password into the person's problem, and
// leaves other errors as they are.
func Refused(err error) error {
	refusal, ok := errors.AsType[*account.RefusedError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, password.ErrSpaceAtEnds):
		return Invalid(Problem{Field: FieldPassword, Fault: FaultSpaceAtEnds})
	case refusal.MaxBytes > 0:
		return Invalid(Problem{Field: FieldPassword, Fault: FaultTooLong, Count: refusal.MaxBytes})
	}
	return Invalid(Problem{Field: FieldPassword, Fault: FaultHostPolicy, Detail: refusal.Reason})
}
