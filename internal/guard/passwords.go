package guard

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/visitor"
)

// compareTimeout bounds the comparison with an account's current password.
const compareTimeout = 10 * time.Second

// Passwords applies a realm's rules to new passwords.
type Passwords struct {
	Policy   password.Policy
	AppName  string               // a password must not be built from it
	Breaches *password.BreachList // nil unless password.breach_api is set
	Source   account.Source
	HashGate *limit.Gate // from NewHashGate
	Log      *slog.Logger
}

// NewHashGate returns the gate that bounds how many calls to an account source may
// hash a password at once, since a source need not bound that itself. It admits two
// calls per core, so that one can hash while the other waits for a database.
func NewHashGate() *limit.Gate {
	return limit.NewGate(2*runtime.GOMAXPROCS(0), 128, 10*time.Second)
}

// Check returns a *visitor.InvalidError if the account may not have this password.
// The confirmation is compared unless it is nil. The cheapest checks come first.
func (p *Passwords) Check(ctx context.Context, acct account.Account, next string, confirmation *string) error {
	if err := visitor.CheckPasswordText(visitor.FieldPassword, next); err != nil {
		return err
	}
	if next == "" {
		return visitor.Invalid(visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultRequired})
	}

	personalWords := slices.Concat([]string{acct.Email}, acct.Aliases, []string{acct.Name, acct.Username, p.AppName})
	var problems []visitor.Problem
	for _, rule := range p.Policy.Broken(next, personalWords...) {
		problems = append(problems, p.brokenRule(rule))
	}
	if confirmation != nil && *confirmation != next {
		problems = append(problems, visitor.Problem{Field: visitor.FieldConfirmation, Fault: visitor.FaultMismatch})
	}
	if len(problems) > 0 {
		return visitor.Invalid(problems...)
	}
	if p.isBreached(ctx, next) {
		return visitor.Invalid(visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultBreached})
	}
	return p.checkNotReused(ctx, acct, next)
}

// isBreached gives the benefit of the doubt while the breach API is down, because
// somebody who is locked out should not have to wait for a third party.
func (p *Passwords) isBreached(ctx context.Context, next string) bool {
	if p.Breaches == nil {
		return false
	}
	breached, err := p.Breaches.Contains(ctx, next)
	if err != nil {
		p.Log.Warn("the breach check is unavailable, so a password was taken without it", "error", err)
		return false
	}
	return breached
}

func (p *Passwords) checkNotReused(ctx context.Context, acct account.Account, next string) error {
	isNewAccount := acct.ID == ""
	if isNewAccount || !slices.Contains(p.Policy.Rules(), password.RuleReused) {
		return nil
	}
	current, _, err := p.IsCurrent(ctx, acct.ID, next)
	if err != nil {
		return visitor.Unavailable(err)
	}
	if current {
		return visitor.Invalid(p.brokenRule(password.RuleReused))
	}
	return nil
}

// IsCurrent reports whether typed is the account's password. If the source cannot
// tell, known is false.
func (p *Passwords) IsCurrent(ctx context.Context, accountID, typed string) (current, known bool, err error) {
	source, ok := p.Source.(account.PasswordChecker)
	if !ok {
		return false, false, nil
	}
	if err := p.HashGate.Enter(ctx); err != nil {
		return false, false, err
	}
	defer p.HashGate.Leave()

	ctx, cancel := context.WithTimeout(ctx, compareTimeout)
	defer cancel()
	current, err = source.CheckPassword(ctx, accountID, typed)
	if errors.Is(err, password.ErrTooCostly) {
		return false, false, nil // a hash that cannot be checked is all the more reason to replace it
	}
	if err != nil {
		return false, false, fmt.Errorf("comparing with the current password: %w", password.ConcealError(err, typed))
	}
	return current, true, nil
}

func (p *Passwords) brokenRule(rule password.Rule) visitor.Problem {
	return visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultRule, Rule: rule, Count: p.Policy.MinLength()}
}
