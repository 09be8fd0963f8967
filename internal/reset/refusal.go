package reset

import (
	"context"
	"errors"
	"strings"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/visitor"
)

const maxUserAgent = 200

// Event returns an event of this realm, for the audit trail.
func (f *Flow) Event(kind, outcome, accountID, addressKey string, client visitor.Client) store.Event {
	e := store.Event{
		Realm: f.realm.Name, Kind: kind, Outcome: outcome, AccountID: accountID, Address: addressKey,
		UserAgent: audit.Clip(client.UserAgent, maxUserAgent),
	}
	if client.IP.IsValid() {
		e.IP = client.IP.Unmap().String()
	}
	return e
}

func (f *Flow) linkEvent(kind, outcome string, link *opened, client visitor.Client) store.Event {
	email := link.request.Email
	if email == "" {
		email = link.key.Email
	}
	e := f.Event(kind, outcome, link.request.AccountID, address.Key(email), client)
	e.RequestID = link.request.ID
	return e
}

// refusals has each error before those that it wraps.
var refusals = []struct {
	err     error
	outcome string
}{
	{ErrIncomplete, audit.Incomplete}, {ErrWrongCode, audit.WrongCode}, {ErrNotFound, audit.NotFound},
	{ErrCancelled, audit.Cancelled}, {ErrTooManyCodes, audit.Locked}, {ErrRevoked, audit.Revoked},
	{ErrUsed, audit.Used}, {ErrExpired, audit.Expired}, {ErrReplaced, audit.Replaced},
	{mfa.ErrFactorRequired, audit.FactorRequired}, {mfa.ErrFactorInvalid, audit.FactorInvalid},
	{ErrUnsupported, audit.Unsupported},
}

// Outcome names an error for the audit trail.
func Outcome(err error) string {
	if errors.Is(err, visitor.ErrUnavailable) {
		return audit.Unavailable
	}
	for _, refusal := range refusals {
		if errors.Is(err, refusal.err) {
			return refusal.outcome
		}
	}
	if _, ok := errors.AsType[*visitor.InvalidError](err); ok {
		return audit.BadPassword
	}
	if _, ok := errors.AsType[*visitor.LimitError](err); ok {
		return audit.Throttled
	}
	return audit.Unavailable
}

// passing marks every error that is not a refusal as a fault that passes.
func passing(err error) error {
	if err != nil && Outcome(err) == audit.Unavailable {
		return visitor.Unavailable(err)
	}
	return err
}

// public returns the error that the holder of a key may see. A short code can
// be guessed, so it gets one answer whatever became of its link.
func (link *opened) public(err error) error {
	err = passing(err)
	if errors.Is(err, ErrUnsupported) {
		return ErrUnsupported // without the cause
	}
	for _, dead := range []error{ErrNotFound, ErrUsed, ErrExpired, ErrReplaced, ErrRevoked} {
		if link.key.byCode() && errors.Is(err, dead) {
			return ErrWrongCode
		}
	}
	return err
}

// refuse records a refusal, and returns the error to give.
func (f *Flow) refuse(ctx context.Context, link *opened, client visitor.Client, err error) error {
	event := f.linkEvent(audit.Refusal, Outcome(err), link, client)
	if event.Outcome == audit.BadPassword && link.request.ID == 0 {
		return err // a malformed address beside a short code
	}
	if event.Outcome == audit.Unavailable || event.Outcome == audit.BadPassword {
		event.Detail = strings.TrimPrefix(err.Error(), "sparekey: ")
	}
	if refusal, ok := errors.AsType[*unsupportedError](err); ok {
		event.Detail = refusal.cause
	}
	f.Trail.Note(ctx, event)
	return link.public(err)
}
