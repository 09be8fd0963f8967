package reset

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/token"
)

// opened is all that is known of a link. After an error it is filled in as far
// as the check got.
type opened struct {
	key        Key
	token      store.Token
	request    store.Request
	account    account.Account
	totpSecret string
}

// Check returns a link if it works. It spends nothing, so a mail scanner can
// call it all day.
func (f *Flow) Check(ctx context.Context, key Key, client visitor.Client) (Link, error) {
	if err := f.Attempt(ctx, client); err != nil {
		return Link{}, err
	}
	link, err := f.open(ctx, key)
	if err != nil {
		return Link{}, f.refuse(ctx, link, client, err)
	}
	f.Trail.Note(ctx, f.linkEvent(audit.Open, audit.OK, link, client))
	return f.describe(ctx, link)
}

// Peek is Check for a page that is shown again. Only a wrong short code counts.
func (f *Flow) Peek(ctx context.Context, key Key) (Link, error) {
	link, err := f.open(ctx, key)
	if err != nil {
		return Link{}, link.public(err)
	}
	return f.describe(ctx, link)
}

func (f *Flow) describe(ctx context.Context, link *opened) (Link, error) {
	described := Link{
		Account: link.account, Email: link.request.Email, Purpose: Purpose(link.request.Purpose),
		ExpiresAt: link.token.ExpiresAt, TOTPRequired: link.totpSecret != "",
	}
	if !described.TOTPRequired {
		return described, nil
	}
	left, err := f.DB.RecoveryCodesLeft(ctx, f.realm.Name, link.account.ID)
	described.HasRecoveryCodes = left > 0
	return described, visitor.Unavailable(err)
}

// open checks a link against our own records, and then against the account.
func (f *Flow) open(ctx context.Context, key Key) (*opened, error) {
	link, err := f.locate(ctx, key)
	if err != nil {
		return link, err
	}
	if err := f.dead(link.request, link.token); err != nil {
		return link, err
	}
	link.account, err = f.get(ctx, link.request.AccountID)
	switch {
	case err != nil && !errors.Is(err, account.ErrNotFound):
		return link, fmt.Errorf("reading the account: %w", err)
	case err == nil && link.request.WriteUnconfirmed && f.stamp(link.account) != link.request.Stamp:
		// The write whose answer was lost took place after all.
		return link, cmp.Or(f.settle(ctx, link, audit.Recovered, visitor.Client{}), ErrUsed)
	case err != nil || !f.unchanged(link.account, link.request):
		return link, f.revoke(ctx, link)
	case link.account.Unsupported != "":
		return link, &unsupportedError{link.account.Unsupported}
	}
	link.totpSecret, err = f.totpSecret(ctx, link.account.ID)
	return link, err
}

// locate finds a link's records, whatever state it is in.
func (f *Flow) locate(ctx context.Context, key Key) (link *opened, err error) {
	link = &opened{key: key}
	if key.byCode() {
		link.token, err = f.tryCode(ctx, key)
	} else {
		var secret string
		if secret, err = cleanToken(key.Token); err == nil {
			link.token, err = f.DB.Token(ctx, f.realm.Name, token.Hash(secret))
		}
	}
	if err != nil {
		return link, notFound(err)
	}
	request, err := f.DB.Request(ctx, link.token.RequestID)
	switch {
	case err != nil:
		return link, notFound(err)
	case key.Email != "" && address.Key(key.Email) != address.Key(request.Email):
		return link, ErrNotFound
	}
	link.request = request
	return link, nil
}

func notFound(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return ErrNotFound
	}
	return err
}

var errUnsettled = errors.New("an interrupted reset of this link is being settled")

// dead returns why our own records rule a link out, or nil.
func (f *Flow) dead(r store.Request, t store.Token) error {
	switch {
	case r.State == store.StateClaimed && f.Now().Sub(r.ClaimedAt) > writeTimeout:
		return errUnsettled
	case r.State == store.StateClaimed || r.State == store.StateUsed:
		return ErrUsed
	case r.State == store.StateOpen && token.Expired(t.ExpiresAt, f.Now()),
		r.State != store.StateOpen && token.Expired(t.ExpiresAt, r.EndedAt):
		return ErrExpired
	case r.State == store.StateCancelled:
		return ErrCancelled
	case r.State == store.StateLocked:
		return ErrTooManyCodes
	case r.State == store.StateRevoked:
		return ErrRevoked
	case r.State == store.StateReplaced || r.Outdated:
		return ErrReplaced
	}
	return nil
}

// stillAlive checks a link again, under its account's lock.
func (f *Flow) stillAlive(ctx context.Context, tx *store.Tx, link *opened) (err error) {
	current, err := tx.Request(ctx, link.request.ID)
	if err != nil {
		return notFound(err)
	}
	link.request = current
	return f.dead(current, link.token)
}

// revoke makes a change to the account final for the link, so that undoing the
// change revives nothing. If the change is this link's own reset, it says so.
func (f *Flow) revoke(ctx context.Context, link *opened) error {
	if err := f.WriteAccount(ctx, link.request.AccountID, func(ctx context.Context, tx *store.Tx) error {
		if err := f.stillAlive(ctx, tx, link); err != nil {
			return err
		}
		_, err := tx.EndRequest(ctx, link.request.ID, store.StateRevoked, f.Now())
		return err
	}); err != nil {
		return err
	}
	return ErrRevoked
}
