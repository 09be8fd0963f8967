package reset

import (
	"context"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// AccountStatus is an account with its latest requests, newest first, for an operator.
type AccountStatus struct {
	Account  account.Account
	Match    Match
	Requests []LinkStatus
}

// Match is how an account answers to the name that the operator typed.
type Match int

const (
	ByAddress Match = iota
	ByUsername
	// InUnusableAddress means that the name is only a part of the account's stored
	// address, which cannot be mailed.
	InUnusableAddress
)

// LinkStatus is a request with what its link would meet now.
type LinkStatus struct {
	store.Request
	// Outcome is audit.OK, the outcome of a refusal, or "" if there is no link.
	Outcome string
}

// AccountStatuses looks at the accounts that an address or user name means, and changes nothing.
func (f *Flow) AccountStatuses(ctx context.Context, name string) ([]AccountStatus, error) {
	standings, err := f.matches(ctx, name)
	if err != nil {
		return nil, err
	}
	for i, standing := range standings {
		requests, err := f.DB.Requests(ctx, f.realm.Name, standing.Account.ID, 50)
		if err != nil {
			return nil, err
		}
		for _, r := range requests {
			fate := LinkStatus{Request: r, Outcome: audit.OK}
			switch err := f.dead(r, store.Token{ExpiresAt: r.ExpiresAt}); {
			case r.ExpiresAt.IsZero():
				fate.Outcome = ""
			case err != nil:
				fate.Outcome = Outcome(err)
			case !f.unchanged(standing.Account, r):
				fate.Outcome = audit.Revoked
			case standing.Account.Unsupported != "":
				fate.Outcome = audit.Unsupported
			}
			standings[i].Requests = append(standings[i].Requests, fate)
		}
	}
	return standings, nil
}

// matches returns the standings for a name, still without their requests.
func (f *Flow) matches(ctx context.Context, name string) ([]AccountStatus, error) {
	owners, err := f.findNamed(ctx, name)
	if err != nil {
		return nil, err
	}
	key := address.Key(name)
	var standings []AccountStatus
	for _, o := range owners {
		match := ByUsername
		if _, has := storedAddress(o.Account, key); has {
			match = ByAddress
		}
		standings = append(standings, AccountStatus{Account: o.Account, Match: match})
	}
	if len(standings) > 0 || key == "" {
		return standings, nil
	}
	unmailable, err := f.findInUnusableAddresses(ctx, key)
	for _, acct := range unmailable {
		standings = append(standings, AccountStatus{Account: acct, Match: InUnusableAddress})
	}
	return standings, err
}
