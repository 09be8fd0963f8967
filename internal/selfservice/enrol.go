package selfservice

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/guard"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

// enrolmentTTL leaves time to install an authenticator app.
const enrolmentTTL = 20 * time.Minute

// Why a second factor cannot be added or removed.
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
func (s *Service) FactorStatus(
	ctx context.Context, acct account.Account,
) (enrolled bool, recoveryCodesLeft int, err error) {
	user, err := s.currentUser(ctx, acct)
	if err != nil {
		return false, 0, err
	}
	if user.TOTP == "" {
		return false, 0, nil
	}
	recoveryCodesLeft, err = s.DB.RecoveryCodesLeft(ctx, s.Realm, user.ID)
	return true, recoveryCodesLeft, visitor.Unavailable(err)
}

// BeginEnrolment makes a secret for a person who has just typed their password.
func (s *Service) BeginEnrolment(
	ctx context.Context, acct account.Account, typed string, client visitor.Client,
) (Enrolment, error) {
	user, err := s.confirmPassword(ctx, acct, typed, client)
	if err != nil {
		return Enrolment{}, err
	}
	enrolment, err := s.newEnrolment(user)
	if err != nil {
		return Enrolment{}, err
	}
	enrolment.Ticket = s.Keys.SealTicket(enrolPurpose(acct),
		enrolment.Secret+" "+enrolment.URI, s.Now().Add(enrolmentTTL))
	return enrolment, nil
}

// PendingEnrolment returns what BeginEnrolment returned, to show it again.
func (s *Service) PendingEnrolment(acct account.Account, ticket string) (Enrolment, error) {
	text, genuine := s.Keys.OpenTicket(enrolPurpose(acct), ticket, s.Now())
	if !genuine {
		return Enrolment{}, ErrUnauthorized
	}
	totpSecret, uri, _ := strings.Cut(text, " ")
	return Enrolment{URI: uri, Secret: totpSecret, Ticket: ticket}, nil
}

// ConfirmEnrolment turns the second factor on, once a code shows that the app has the
// secret. The recovery codes cannot be shown again.
func (s *Service) ConfirmEnrolment(
	ctx context.Context, acct account.Account, ticket, code string, client visitor.Client,
) (recoveryCodes []string, err error) {
	if err := s.AttemptLimit.Take(ctx, client); err != nil {
		return nil, err
	}
	enrolment, err := s.PendingEnrolment(acct, ticket)
	if err != nil {
		return nil, err
	}
	user, err := s.currentUser(ctx, acct)
	if err != nil {
		return nil, err
	}
	step, err := mfa.Step(enrolment.Secret, code, s.Now())
	if err != nil || step == 0 {
		return nil, mfa.ErrFactorInvalid
	}
	return s.addFactor(ctx, user, enrolment.Secret, step, client)
}

// RemoveFactor takes the second factor off, given its owner's password and a code.
func (s *Service) RemoveFactor(
	ctx context.Context, acct account.Account, typed string, given mfa.Factor, client visitor.Client,
) error {
	user, err := s.confirmPassword(ctx, acct, typed, client)
	if err != nil {
		return err
	}
	if user.TOTP == "" {
		return nil
	}
	if err := s.Factors.Spend(ctx, acct, given, client); err != nil {
		return err
	}
	return s.deleteFactor(ctx, user, client)
}

// Enrol gives an account a second factor, for an operator. The owner is told.
func (s *Service) Enrol(ctx context.Context, email string) (enrolment Enrolment, recoveryCodes []string, err error) {
	user, err := s.Users.ByEmail(ctx, email)
	if err != nil {
		return Enrolment{}, nil, err
	}
	enrolment, err = s.newEnrolment(user)
	if err != nil {
		return Enrolment{}, nil, err
	}
	recoveryCodes, err = s.addFactor(ctx, user, enrolment.Secret, 0, visitor.Client{})
	return enrolment, recoveryCodes, err
}

// Unenrol takes a second factor off, for an operator. The owner is told.
func (s *Service) Unenrol(ctx context.Context, email string) error {
	user, err := s.Users.ByEmail(ctx, email)
	if err != nil {
		return err
	}
	if user.TOTP == "" {
		return ErrNotEnrolled
	}
	return s.deleteFactor(ctx, user, visitor.Client{})
}

// enrolPurpose includes the stamp, so that a change of password ends the ticket.
func enrolPurpose(acct account.Account) string { return "enrol " + acct.ID + " " + acct.Stamp }

func (s *Service) newEnrolment(user store.User) (Enrolment, error) {
	if user.TOTP != "" {
		return Enrolment{}, ErrAlreadyEnrolled
	}
	totpSecret, uri, err := mfa.NewSecret(s.AppName, user.Email)
	return Enrolment{Secret: totpSecret, URI: uri}, err
}

// addFactor stores a secret with new recovery codes. The code that confirmed it is
// spent like any other. confirmedStep is 0 if there was none.
func (s *Service) addFactor(
	ctx context.Context, user store.User, totpSecret string, confirmedStep int64, client visitor.Client,
) (recoveryCodes []string, err error) {
	sealed := s.Users.SealTOTP(user.ID, totpSecret)
	recoveryCodes = mfa.NewRecoveryCodes()
	var digests []string
	for _, code := range recoveryCodes {
		digests = append(digests, s.Factors.RecoveryDigest(user.ID, code))
	}

	err = guard.WithAccountLock(ctx, s.DB, s.Realm, user.ID, func(ctx context.Context, tx *store.Tx) error {
		current, err := tx.User(ctx, s.Realm, user.ID)
		if err != nil {
			return err
		}
		if current.TOTP != "" {
			return ErrAlreadyEnrolled
		}
		if err := tx.SetFactor(ctx, s.Realm, user.ID, sealed, digests); err != nil {
			return err
		}
		if confirmedStep != 0 {
			code := store.FactorCode{Realm: s.Realm, AccountID: user.ID, Step: confirmedStep, Spender: "enrolment"}
			if _, err := tx.SpendCode(ctx, code, s.Now()); err != nil {
				return err
			}
		}
		return s.recordFactorChange(ctx, tx, user, audit.FactorAdded, client)
	})
	if errors.Is(err, ErrAlreadyEnrolled) {
		return nil, err
	}
	if err != nil {
		return nil, visitor.Unavailable(err)
	}
	return recoveryCodes, nil
}

func (s *Service) deleteFactor(ctx context.Context, user store.User, client visitor.Client) error {
	err := guard.WithAccountLock(ctx, s.DB, s.Realm, user.ID, func(ctx context.Context, tx *store.Tx) error {
		// The account may have been deleted since it was read.
		if _, err := tx.User(ctx, s.Realm, user.ID); err != nil {
			return err
		}
		if err := tx.SetFactor(ctx, s.Realm, user.ID, "", nil); err != nil {
			return err
		}
		return s.recordFactorChange(ctx, tx, user, audit.FactorRemoved, client)
	})
	return visitor.Unavailable(err)
}

// recordFactorChange tells the owner, and adds the event to the audit trail.
func (s *Service) recordFactorChange(
	ctx context.Context, tx *store.Tx, user store.User, outcome string, client visitor.Client,
) error {
	if err := s.Notifier.Notice(ctx, tx, builtin.Account(user), compose.FactorChanged, client.Language); err != nil {
		return err
	}
	return s.Trail.Add(ctx, tx, s.event(audit.Account, outcome, user, client))
}
