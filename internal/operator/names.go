package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/visitor"
)

// HasUsernames reports whether the realm's accounts can be found by user name.
func (s *Service) HasUsernames() bool {
	_, ok := s.Source.(accounts.UsernameFinder)
	return ok
}

// CheckName returns a *visitor.InvalidError for a name that no account could have: an
// empty one, or anything but an address where accounts have no user names.
func (s *Service) CheckName(name string) error {
	if s.HasUsernames() && strings.TrimSpace(name) != "" {
		return nil
	}
	_, err := visitor.ParseEmail(name)
	return err
}

// findByName returns the accounts that a name means. One that was found by user name
// comes with its main address, or with none.
func (s *Service) findByName(ctx context.Context, name string) ([]reset.Recipient, error) {
	if err := s.CheckName(name); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, reset.SourceTimeout)
	defer cancel()
	found, err := accounts.FindByName(ctx, s.Source, name)
	if err != nil {
		return nil, err
	}
	var recipients []reset.Recipient
	for _, acct := range found {
		email := cmp.Or(reset.StoredAddress(acct, address.Key(name)), reset.MailAddress(acct))
		recipients = append(recipients, reset.Recipient{Account: acct, Address: email})
	}
	return recipients, nil
}

// findByAddress returns the accounts that have a typed address.
func (s *Service) findByAddress(ctx context.Context, email string) ([]reset.Recipient, error) {
	parsed, err := visitor.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	found, err := s.Accounts.Find(ctx, parsed.Key)
	return found.Served, visitor.Unavailable(err)
}

// noAccountError is ErrNoAccount, worded for what findByName looked for.
func (s *Service) noAccountError() error {
	if s.HasUsernames() {
		return fmt.Errorf("%w or user name", ErrNoAccount)
	}
	return ErrNoAccount
}

// asTemporary wraps an error of findByName in visitor.ErrUnavailable, unless the name
// itself was at fault.
func asTemporary(err error) error {
	if _, invalid := errors.AsType[*visitor.InvalidError](err); invalid {
		return err
	}
	return visitor.Unavailable(err)
}
