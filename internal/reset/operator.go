package reset

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/token"
)

// Why an operator's action does not apply. These tell who has an account, so
// they are never for the public.
var (
	ErrNoAccount   = errors.New("no account has this address")
	ErrDisabled    = errors.New("the account is disabled")
	ErrSSOOnly     = errors.New("the account signs in only through single sign-on, so it gets no password")
	ErrHasPassword = errors.New("the account already has a password; its owner can ask for a reset")
	ErrNoInvite    = errors.New("this address has no open invitation")
)

// inviter is a source in which an invitation can create the account.
type inviter interface {
	AddInvited(ctx context.Context, email, name string) error
	// RemoveInvited removes the account if it exists only through an invitation.
	RemoveInvited(ctx context.Context, id string) error
}

// Handed is a link for a help desk to pass on.
type Handed struct {
	Account   account.Account
	URL       string
	ExpiresAt time.Time
}

// Handover makes a link for each account with the address or user name, and tells
// its owner so, if it has an address. It is an ordinary link: the second factor
// is still needed.
func (f *Flow) Handover(ctx context.Context, name string, client visitor.Client) ([]Handed, error) {
	owners, err := f.findNamed(ctx, name)
	if err != nil {
		return nil, passing(err)
	}
	if len(owners) == 0 {
		return nil, f.noAccountNamed()
	}
	if owners, err = resettable(owners); err != nil {
		return nil, err
	}
	var links []Handed
	for _, o := range owners {
		secret, expires := token.New(), f.Now().Add(f.ttl(PurposeHandover))
		if err := f.WriteAccount(ctx, o.ID, func(ctx context.Context, tx *store.Tx) error {
			r, err := f.place(ctx, tx, order{owner: o, purpose: PurposeHandover}, f.operatorEvent(audit.HandedOver, o, client))
			if err != nil {
				return err
			}
			if err := tx.AddToken(ctx, store.Token{Hash: token.Hash(secret), RequestID: r.ID, ExpiresAt: expires}, f.stamp(o.Account)); err != nil {
				return err
			}
			if err := tx.ReplaceOlder(ctx, r, f.Now()); err != nil {
				return err
			}
			return f.Notify(ctx, tx, o.Account, compose.Handover, "")
		}); err != nil {
			return nil, visitor.Unavailable(err)
		}
		links = append(links, Handed{o.Account, f.linkURL(secret), expires})
	}
	return links, nil
}

// Invite queues a mail with a link to choose a first password. Among built-in
// accounts it creates one if there is none. Inviting again replaces the link.
func (f *Flow) Invite(ctx context.Context, email, name string, client visitor.Client) (created bool, err error) {
	owners, err := f.eligible(ctx, email)
	if errors.Is(err, ErrNoAccount) {
		source, ok := f.realm.Source.(inviter)
		if !ok {
			return false, fmt.Errorf("%w, and sparekey creates none in another application; create it there without a password, then invite it", err)
		}
		if err := source.AddInvited(ctx, email, name); err != nil {
			return false, err
		}
		created = true
		owners, err = f.eligible(ctx, email)
	}
	if err != nil {
		return created, err
	}
	if owners = slices.DeleteFunc(owners, func(o owner) bool { return !o.NoPassword }); len(owners) == 0 {
		return false, ErrHasPassword
	}
	for _, o := range owners {
		if err := f.WriteAccount(ctx, o.ID, func(ctx context.Context, tx *store.Tx) error {
			_, err := f.place(ctx, tx, order{owner: o, purpose: PurposeInvite, kind: compose.Invite, task: jobs.Mail}, f.operatorEvent(audit.Invited, o, client))
			return err
		}); err != nil {
			return created, visitor.Unavailable(err)
		}
	}
	return created, nil
}

// RevokeInvite ends an invitation. A built-in account that exists only through
// it is removed, or the invitee could still get in by asking for a reset.
func (f *Flow) RevokeInvite(ctx context.Context, email string, client visitor.Client) error {
	owners, err := f.findTyped(ctx, email)
	if err != nil {
		return err
	}
	outcome := ErrNoInvite
	for _, o := range owners {
		if err := f.WriteAccount(ctx, o.ID, func(ctx context.Context, tx *store.Tx) error {
			requests, err := tx.Requests(ctx, f.realm.Name, o.ID, 1000)
			for _, r := range requests {
				if err == nil && o.NoPassword && Purpose(r.Purpose) == PurposeInvite && r.State == store.StateOpen {
					outcome, err = nil, f.cancel(ctx, tx, &opened{request: r}, client)
				}
			}
			return err
		}); err != nil {
			return visitor.Unavailable(err)
		}
		if source, ok := f.realm.Source.(inviter); ok {
			if err := source.RemoveInvited(ctx, o.ID); err == nil {
				outcome = nil
			} else if !errors.Is(err, account.ErrNotFound) {
				return visitor.Unavailable(err)
			}
		}
	}
	return outcome
}

func (f *Flow) findTyped(ctx context.Context, email string) ([]owner, error) {
	parsed, err := visitor.ParseEmail(email)
	if err != nil {
		return nil, err
	}
	owners, err := f.find(ctx, parsed.Key)
	return owners, visitor.Unavailable(err)
}

// eligible returns the address's accounts that may have a password, or why none may.
func (f *Flow) eligible(ctx context.Context, email string) ([]owner, error) {
	owners, err := f.findTyped(ctx, email)
	if err != nil {
		return nil, err
	}
	return resettable(owners)
}

// resettable returns the accounts that can get a link, or why none can.
func resettable(owners []owner) ([]owner, error) {
	why := ErrNoAccount
	owners = slices.DeleteFunc(owners, func(o owner) bool {
		why = CannotReset(o.Account)
		return why != nil
	})
	if len(owners) == 0 {
		return nil, why
	}
	return owners, nil
}

func (f *Flow) operatorEvent(outcome string, o owner, client visitor.Client) store.Event {
	return f.Event(audit.Request, outcome, o.ID, address.Key(o.email), client)
}
