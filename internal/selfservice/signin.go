// Package selfservice signs people in to built-in accounts, and lets them look after
// their password and second factor.
package selfservice

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/token"
)

const ticketTTL = 10 * time.Minute

// ErrUnauthorized is a wrong sign-in, or a session or ticket that is not live.
var ErrUnauthorized = errors.New("sparekey: not signed in")

// FactorNeeded means that the password was right, and a code must follow.
type FactorNeeded struct {
	// Ticket stands for the password in LoginWithTicket.
	Ticket string
}

func (*FactorNeeded) Error() string { return mfa.ErrFactorRequired.Error() }
func (*FactorNeeded) Unwrap() error { return mfa.ErrFactorRequired }

// Session is a sign-in. Only the hash of its token is stored.
type Session struct {
	Token     string
	ExpiresAt time.Time
	Account   account.Account
}

// Service serves one realm.
type Service struct {
	flow  *reset.Flow
	users *builtin.Accounts
	decoy atomic.Pointer[string]
}

// New returns the service for the flow over these accounts.
func New(flow *reset.Flow, users *builtin.Accounts) *Service {
	return &Service{flow: flow, users: users}
}

// Login signs in with a password, and a code if the account has a second factor.
func (s *Service) Login(ctx context.Context, email, password string, given mfa.Factor, client visitor.Client) (Session, error) {
	parsed, err := visitor.ParseEmail(email)
	if err != nil {
		return Session{}, err
	}
	if err := visitor.CheckPasswordText(visitor.FieldPassword, password); err != nil {
		return Session{}, err
	}
	u, err := s.authenticate(ctx, parsed.Key, password, client)
	if err != nil {
		return Session{}, err
	}
	s.strengthen(ctx, u, password)
	return s.admit(ctx, u, given, client)
}

// LoginWithTicket is the second step of a sign-in that needs a code.
func (s *Service) LoginWithTicket(ctx context.Context, ticket string, given mfa.Factor, client visitor.Client) (Session, error) {
	if err := s.flow.Attempt(ctx, client); err != nil {
		return Session{}, err
	}
	text, genuine := s.flow.Keys.Redeem("sign-in "+s.users.Realm, ticket, s.flow.Now())
	if !genuine {
		return Session{}, ErrUnauthorized
	}
	id, stamp, _ := strings.Cut(text, " ")
	u, err := s.current(ctx, account.Account{ID: id, Stamp: stamp})
	if err != nil {
		return Session{}, err
	}
	return s.admit(ctx, u, given, client)
}

// Start signs an account in right after its reset.
func (s *Service) Start(ctx context.Context, accountID string) (Session, error) {
	u, err := s.users.User(ctx, accountID)
	switch {
	case errors.Is(err, account.ErrNotFound) || u.Disabled:
		return Session{}, ErrUnauthorized
	case err != nil:
		return Session{}, visitor.Unavailable(err)
	}
	return s.begin(ctx, u, nil)
}

// Session returns whose session a token is.
func (s *Service) Session(ctx context.Context, secret string) (account.Account, error) {
	if !token.WellFormed(secret) {
		return account.Account{}, ErrUnauthorized
	}
	u, err := s.flow.DB.SessionUser(ctx, s.users.Realm, token.Hash(secret), s.flow.Now())
	if errors.Is(err, store.ErrNotFound) {
		return account.Account{}, ErrUnauthorized
	}
	return builtin.Account(u), visitor.Unavailable(err)
}

// Logout ends a session of this realm, if it is live.
func (s *Service) Logout(ctx context.Context, secret string) error {
	if _, err := s.Session(ctx, secret); errors.Is(err, ErrUnauthorized) {
		return nil
	}
	return visitor.Unavailable(s.flow.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.DeleteSession(ctx, token.Hash(secret))
	}))
}

// authenticate does the same work for an unknown or disabled account as for a
// wrong password, hash included.
func (s *Service) authenticate(ctx context.Context, addressKey, password string, client visitor.Client) (store.User, error) {
	if err := s.flow.Attempt(ctx, client); err != nil {
		return store.User{}, err
	}
	// The event names no account, so a flood is recorded alike for any address.
	refusal := s.flow.Event(audit.SignIn, audit.Throttled, "", addressKey, client)
	subject := s.flow.GuessSubject(addressKey)
	if err := s.countGuess(ctx, subject, client); err != nil {
		refusal.Outcome = reset.Outcome(err)
		s.flow.Trail.Note(ctx, refusal)
		return store.User{}, err
	}
	u, right, err := s.verify(ctx, addressKey, password)
	switch {
	case err != nil:
		return store.User{}, visitor.Unavailable(errors.Join(err, s.uncountGuess(ctx, subject, client)))
	case !right:
		refusal.Outcome = audit.WrongPassword
		s.flow.Trail.Note(ctx, refusal)
		return store.User{}, ErrUnauthorized
	}
	return u, visitor.Unavailable(s.forgetGuesses(ctx, subject, client))
}

func (s *Service) verify(ctx context.Context, addressKey, password string) (u store.User, right bool, err error) {
	if s.decoy.Load() == nil {
		hash, err := s.users.Hash(ctx, rand.Text())
		if err != nil {
			return u, false, err
		}
		s.decoy.Store(&hash)
	}
	if u, err = s.users.ByEmail(ctx, addressKey); err != nil && !errors.Is(err, account.ErrNotFound) {
		return u, false, err
	}
	if u.Hash == "" {
		_, err := s.users.Verify(ctx, password, *s.decoy.Load())
		return u, false, err
	}
	right, err = s.users.Verify(ctx, password, u.Hash)
	return u, right && !u.Disabled, err
}

// strengthen brings an imported or older hash up to the current settings.
func (s *Service) strengthen(ctx context.Context, u store.User, typed string) {
	if !s.users.Hasher.Outdated(password.Stored{Hash: u.Hash}) {
		return
	}
	var err error
	if u.Hash, err = s.users.Hash(ctx, typed); err == nil {
		err = s.flow.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return tx.Rehash(ctx, u) })
	}
	if err != nil {
		s.flow.Log.Warn("an outdated password hash stays as it is", "account", u.ID, "error", err)
	}
}

// admit follows a right password with the second factor and a session.
func (s *Service) admit(ctx context.Context, u store.User, given mfa.Factor, client visitor.Client) (Session, error) {
	acct := builtin.Account(u)
	switch err := s.flow.SpendFactor(ctx, acct, given, client); {
	case errors.Is(err, mfa.ErrFactorRequired):
		return Session{}, &FactorNeeded{s.flow.Keys.Ticket("sign-in "+u.Realm, u.ID+" "+acct.Stamp, s.flow.Now().Add(ticketTTL))}
	case err != nil:
		s.flow.Trail.Note(ctx, s.flow.Event(audit.SignIn, reset.Outcome(err), u.ID, u.Address, client))
		return Session{}, err
	}
	return s.begin(ctx, u, func(ctx context.Context, tx *store.Tx) error {
		return s.flow.Trail.AddBounded(ctx, tx, s.flow.Event(audit.SignIn, audit.OK, u.ID, u.Address, client))
	})
}

func (s *Service) begin(ctx context.Context, u store.User, also store.Change) (Session, error) {
	session := Session{token.New(), s.flow.Now().Add(s.flow.Realm().Settings.Session.TTL), builtin.Account(u)}
	if err := s.flow.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.AddSession(ctx, token.Hash(session.Token), u, session.ExpiresAt); err != nil || also == nil {
			return err
		}
		return also(ctx, tx)
	}); err != nil {
		return Session{}, visitor.Unavailable(err)
	}
	return session, nil
}

// current returns the user, if nothing has changed since the account was seen.
func (s *Service) current(ctx context.Context, seen account.Account) (store.User, error) {
	u, err := s.users.User(ctx, seen.ID)
	switch {
	case err != nil && !errors.Is(err, account.ErrNotFound):
		return u, visitor.Unavailable(err)
	case err != nil || builtin.Account(u).Stamp != seen.Stamp:
		return u, ErrUnauthorized
	}
	return u, nil
}
