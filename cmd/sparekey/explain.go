package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/visitor"
)

// email is an argument that is checked before anything is opened or asked.
type email struct{ address.Address }

func (e *email) UnmarshalText(text []byte) (err error) {
	if e.Address, err = address.Parse(string(text)); err != nil {
		return fmt.Errorf("%q: %w", text, err)
	}
	return nil
}

// explain words the refusal of something that was asked for an address.
func explain(err error, who email) error { return explainFor(err, who.Text) }

// explainFor is explain for an address or a user name.
func explainFor(err error, name string) error {
	for _, known := range []struct {
		err  error
		hint string
	}{
		{account.ErrNotFound, "check the spelling and --realm; `sparekey user list` shows the accounts"},
		{operator.ErrNoAccount, "check the spelling and --realm"},
		{reset.ErrDisabled, "enable it first; for a built-in account: sparekey user enable " + name},
		{reset.ErrSSOOnly, ""},
		{reset.ErrUnsupported, "`sparekey doctor` may say how to remove the cause; meanwhile, set the password with the application's own tools"},
		{operator.ErrHasPassword, "to hand over a reset link: sparekey link " + name},
		{operator.ErrNoInvite, "see what became of it: sparekey trace " + name},
		{builtin.ErrExists, "`sparekey user list` shows the accounts"},
		{selfservice.ErrAlreadyEnrolled, "to replace it, first run: sparekey user totp " + name + " --remove"},
		{selfservice.ErrNotEnrolled, ""},
	} {
		if errors.Is(err, known.err) {
			if errors.Is(err, account.ErrNotFound) {
				err = operator.ErrNoAccount
			}
			return hint.New(name+": "+err.Error(), known.hint)
		}
	}
	if errors.Is(err, builtin.ErrBadName) {
		return misuse(err.Error(), "correct --name")
	}
	if invalid, ok := errors.AsType[*visitor.InvalidError](visitor.Refused(err)); ok {
		var reasons []string
		for _, problem := range invalid.Problems {
			reasons = append(reasons, passwordFault(problem))
		}
		return hint.New("the password was refused: "+strings.Join(reasons, "; "), "nothing was changed; a few unrelated words make a good password")
	}
	return err
}

func passwordFault(p visitor.Problem) string {
	switch p.Fault {
	case visitor.FaultRule:
		return map[password.Rule]string{
			password.RuleLength:   fmt.Sprintf("it needs at least %d characters", p.Count),
			password.RuleUpper:    "it needs an upper-case letter",
			password.RuleLower:    "it needs a lower-case letter",
			password.RuleDigit:    "it needs a digit",
			password.RuleSpecial:  "it needs a special character",
			password.RuleCommon:   "it is too common",
			password.RulePersonal: "it is too like the account's address or name, or app_name",
			password.RuleReused:   "it is the current one",
		}[p.Rule]
	case visitor.FaultTooLong:
		return fmt.Sprintf("it is longer than %d bytes", p.Count)
	case visitor.FaultMalformed:
		return "it is not UTF-8 text"
	case visitor.FaultRequired:
		return "it is empty"
	case visitor.FaultSpaceAtEnds:
		return "it starts or ends with a space, which the application's sign-in may drop"
	case visitor.FaultBreached:
		return "it is known from a data breach"
	}
	return p.Detail
}
