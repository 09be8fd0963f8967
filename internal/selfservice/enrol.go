package selfservice

import (
	"context"
	"errors"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

var (
	ErrAlreadyEnrolled = errors.New("the account has a second factor already")
	ErrNotEnrolled     = errors.New("the account has no second factor")
)

// Enrolment is a secret for an authenticator app. Nothing is stored until it is
// confirmed, so the Ticket carries it to that step.
type Enrolment struct {
	URI    string
	Secret string
	Ticket string
}

// FactorStatus tells whether an account has a second factor.
func (s *Service) FactorStatus(ctx context.Context, acct account.Account) (enrolled bool, recoveryCodesLeft int, err error) {
	u, err := s.current(ctx, acct)
	if err != nil || u.TOTP == "" {
		return false, 0, err
	}
	recoveryCodesLeft, err = s.flow.DB.RecoveryCodesLeft(ctx, u.Realm, u.ID)
	return true, recoveryCodesLeft, visitor.Unavailable(err)
}

// BeginEnrolment makes a secret for a person who has just typed their password.
func (s *Service) BeginEnrolment(ctx context.Context, acct account.Account, password string, client visitor.Client) (Enrolment, error) {
	u, err := s.confirmPassword(ctx, acct, password, client)
	if err != nil {
		return Enrolment{}, err
	}
	e, err := s.newEnrolment(u)
	e.Ticket = s.flow.Keys.Ticket(enrolPurpose(acct), e.Secret+" "+e.URI, s.flow.Now().Add(2*ticketTTL))
	return e, err
}

// PendingEnrolment returns what BeginEnrolment did, to show it again.
func (s *Service) PendingEnrolment(acct account.Account, ticket string) (Enrolment, error) {
	text, genuine := s.flow.Keys.Redeem(enrolPurpose(acct), ticket, s.flow.Now())
	if !genuine {
		return Enrolment{}, ErrUnauthorized
	}
	secret, uri, _ := strings.Cut(text, " ")
	return Enrolment{URI: uri, Secret: secret, Ticket: ticket}, nil
}

// ConfirmEnrolment turns the second factor on, once a code shows that the app
// has the secret. The recovery codes cannot be shown again.
func (s *Service) ConfirmEnrolment(ctx context.Context, acct account.Account, ticket, code string, client visitor.Client) (recoveryCodes []string, err error) {
	if err := s.flow.Attempt(ctx, client); err != nil {
		return nil, err
	}
	e, err := s.PendingEnrolment(acct, ticket)
	if err != nil {
		return nil, err
	}
	u, err := s.current(ctx, acct)
	if err != nil {
		return nil, err
	}
	step, err := mfa.Step(e.Secret, code, s.flow.Now())
	if err != nil || step == 0 {
		return nil, mfa.ErrFactorInvalid
	}
	return s.setFactor(ctx, u, e.Secret, step, client)
}

// RemoveFactor takes the second factor off, for its owner's password and a code.
func (s *Service) RemoveFactor(ctx context.Context, acct account.Account, password string, given mfa.Factor, client visitor.Client) error {
	u, err := s.confirmPassword(ctx, acct, password, client)
	if err != nil || u.TOTP == "" {
		return err
	}
	if err := s.flow.SpendFactor(ctx, acct, given, client); err != nil {
		return err
	}
	_, err = s.setFactor(ctx, u, "", 0, client)
	return err
}

// Enrol gives an account a second factor for an operator. The owner is told.
func (s *Service) Enrol(ctx context.Context, email string) (e Enrolment, recoveryCodes []string, err error) {
	u, err := s.users.ByEmail(ctx, email)
	if err != nil {
		return e, nil, err
	}
	if e, err = s.newEnrolment(u); err != nil {
		return e, nil, err
	}
	recoveryCodes, err = s.setFactor(ctx, u, e.Secret, 0, visitor.Client{})
	return e, recoveryCodes, err
}

// Unenrol takes a second factor off for an operator. The owner is told.
func (s *Service) Unenrol(ctx context.Context, email string) error {
	u, err := s.users.ByEmail(ctx, email)
	switch {
	case err != nil:
		return err
	case u.TOTP == "":
		return ErrNotEnrolled
	}
	_, err = s.setFactor(ctx, u, "", 0, visitor.Client{})
	return err
}

func enrolPurpose(acct account.Account) string { return "enrol " + acct.ID + " " + acct.Stamp }

func (s *Service) newEnrolment(u store.User) (e Enrolment, err error) {
	if u.TOTP != "" {
		return e, ErrAlreadyEnrolled
	}
	e.Secret, e.URI, err = mfa.NewSecret(s.flow.Realm().Settings.AppName, u.Email)
	return e, err
}

// setFactor adds a secret, or with "" removes it. The step of a confirming code
// is spent like any other.
func (s *Service) setFactor(ctx context.Context, u store.User, secret string, step int64, client visitor.Client) (recoveryCodes []string, err error) {
	outcome, sealed := audit.FactorRemoved, ""
	var digests []string
	if secret != "" {
		outcome, sealed, recoveryCodes = audit.FactorAdded, s.users.SealTOTP(u.ID, secret), mfa.NewRecoveryCodes()
		for _, code := range recoveryCodes {
			digests = append(digests, s.flow.RecoveryDigest(u.ID, code))
		}
	}
	err = s.flow.WriteAccount(ctx, u.ID, func(ctx context.Context, tx *store.Tx) error {
		if now, err := tx.User(ctx, u.Realm, u.ID); err != nil {
			return err
		} else if secret != "" && now.TOTP != "" {
			return ErrAlreadyEnrolled
		}
		if err := tx.SetFactor(ctx, u.Realm, u.ID, sealed, digests); err != nil {
			return err
		}
		if step != 0 {
			if _, err := tx.Spend(ctx, store.Code{Realm: u.Realm, AccountID: u.ID, Step: step, Spender: "enrolment"}, s.flow.Now()); err != nil {
				return err
			}
		}
		if err := s.flow.Notify(ctx, tx, builtin.Account(u), compose.FactorChanged, client.Language); err != nil {
			return err
		}
		return s.flow.Trail.Add(ctx, tx, s.flow.Event(audit.Account, outcome, u.ID, u.Address, client))
	})
	switch {
	case errors.Is(err, ErrAlreadyEnrolled):
		return nil, err
	case err != nil:
		return nil, visitor.Unavailable(err)
	}
	return recoveryCodes, nil
}
