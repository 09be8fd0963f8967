package selfservice

import (
	"context"
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// ChangePassword ends every session and link of a signed-in person, and returns
// a new session for the browser that asked.
func (s *Service) ChangePassword(ctx context.Context, acct account.Account, current, next string, confirmation *string, client visitor.Client) (Session, error) {
	u, err := s.confirmPassword(ctx, acct, current, client)
	if err != nil {
		return Session{}, err
	}
	if err := s.replacePassword(ctx, u, next, confirmation, client); err != nil {
		return Session{}, err
	}
	u.Version++
	return s.begin(ctx, u, nil)
}

// SetPassword sets a password for an operator, under the policy. The owner is told.
func (s *Service) SetPassword(ctx context.Context, email, next string) error {
	u, err := s.users.ByEmail(ctx, email)
	if err != nil {
		return err
	}
	return s.replacePassword(ctx, u, next, nil, visitor.Client{})
}

func (s *Service) replacePassword(ctx context.Context, u store.User, next string, confirmation *string, client visitor.Client) error {
	acct := builtin.Account(u)
	if err := s.flow.Acceptable(ctx, acct, next, confirmation); err != nil {
		return err
	}
	err := s.users.ReplacePassword(ctx, u, next, func(ctx context.Context, tx *store.Tx) error {
		if err := s.flow.Notify(ctx, tx, acct, compose.Changed, client.Language); err != nil {
			return err
		}
		if err := s.flow.QueueAfterReset(ctx, tx, acct, acct.Email); err != nil {
			return err
		}
		return s.flow.Trail.Add(ctx, tx, s.flow.Event(audit.Account, audit.PasswordChanged, u.ID, u.Address, client))
	})
	if _, refused := errors.AsType[*account.RefusedError](err); refused {
		return visitor.Refused(err)
	}
	if errors.Is(err, account.ErrChanged) {
		return ErrUnauthorized
	}
	return visitor.Unavailable(err)
}

// confirmPassword guards what a stolen session alone must not do. Its guesses
// count like those at the sign-in.
func (s *Service) confirmPassword(ctx context.Context, acct account.Account, password string, client visitor.Client) (store.User, error) {
	if password == "" {
		return store.User{}, visitor.Invalid(visitor.Problem{Field: visitor.FieldCurrentPassword, Fault: visitor.FaultRequired})
	}
	if err := visitor.CheckPasswordText(visitor.FieldCurrentPassword, password); err != nil {
		return store.User{}, err
	}
	u, err := s.current(ctx, acct)
	if err != nil {
		return u, err
	}
	if _, err = s.authenticate(ctx, u.Address, password, client); errors.Is(err, ErrUnauthorized) {
		err = visitor.Invalid(visitor.Problem{Field: visitor.FieldCurrentPassword, Fault: visitor.FaultWrong})
	}
	return u, err
}
