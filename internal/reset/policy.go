package reset

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/visitor"
)

// Acceptable applies the policy to a new password, cheapest checks first.
func (f *Flow) Acceptable(ctx context.Context, acct account.Account, next string, confirmation *string) error {
	if err := visitor.CheckPasswordText(visitor.FieldPassword, next); err != nil {
		return err
	}
	if next == "" {
		return visitor.Invalid(visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultRequired})
	}
	var problems []visitor.Problem
	for _, rule := range f.Policy().Broken(next, append(addresses(acct), acct.Name, acct.Username, f.realm.Settings.AppName)...) {
		problems = append(problems, f.broken(rule))
	}
	if confirmation != nil && *confirmation != next {
		problems = append(problems, visitor.Problem{Field: visitor.FieldConfirmation, Fault: visitor.FaultMismatch})
	}
	if len(problems) > 0 {
		return visitor.Invalid(problems...)
	}
	if f.breaches != nil {
		// Somebody who is locked out should not wait for a third party to come back.
		if breached, err := f.breaches.Contains(ctx, next); err != nil {
			f.Log.Warn("the breach check is unavailable, so a password was taken without it", "error", err)
		} else if breached {
			return visitor.Invalid(visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultBreached})
		}
	}
	return f.notReused(ctx, acct, next)
}

func (f *Flow) notReused(ctx context.Context, acct account.Account, next string) error {
	if acct.ID == "" || !slices.Contains(f.Policy().Rules(), password.RuleReused) {
		return nil
	}
	if current, _, err := f.isCurrent(ctx, acct.ID, next); !current {
		return visitor.Unavailable(err)
	}
	return visitor.Invalid(f.broken(password.RuleReused))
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

func (f *Flow) broken(rule password.Rule) visitor.Problem {
	return visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultRule, Rule: rule, Count: f.Policy().MinLength()}
}
