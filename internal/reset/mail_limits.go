package reset

import (
	"context"
	"slices"
	"time"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// lifeline is how often an account past its limit, and with no link to use,
// still gets a mail. Without it a stranger could lock the owner out.
const lifeline = 15 * time.Minute

// askedByVisitors are the purposes that an account's limits count.
var askedByVisitors = []Purpose{PurposeReset, purposeSSO, purposeUnsupported}

// hold applies an account's limits, and returns why it gets no mail just now, or "".
func (f *Flow) hold(ctx context.Context, tx *store.Tx, o owner) (outcome string, err error) {
	limits, now := f.realm.Settings.Limits, f.Now()
	if len(limits.MailPerAccount) == 0 && limits.Cooldown == 0 {
		return "", nil
	}
	recent, err := f.recentRequests(ctx, tx, o.ID)
	if err != nil || len(recent) == 0 {
		return "", err
	}
	var asked []int64
	for _, r := range slices.Backward(recent) {
		asked = append(asked, r.CreatedAt.UnixMilli())
	}
	sinceLast := now.Sub(recent[0].CreatedAt)

	// A link in another of the account's mailboxes may be of no use to its owner.
	here := slices.DeleteFunc(recent, func(r store.Request) bool { return address.Key(r.Email) != address.Key(o.email) })
	if o.Unsupported == "" {
		// The operator has removed the cause, so the mail that said whom to contact must not delay a link.
		here = slices.DeleteFunc(here, func(r store.Request) bool { return Purpose(r.Purpose) == purposeUnsupported })
	}
	stamp := f.stamp(o.Account)
	usableUntil := func(until time.Time) func(store.Request) bool {
		return func(r store.Request) bool {
			return r.State == store.StateOpen && !r.Outdated && (r.Sending || (r.Stamp == stamp && r.ExpiresAt.After(until)))
		}
	}
	askedHereWithin := func(span time.Duration) bool { return len(here) > 0 && now.Sub(here[0].CreatedAt) < span }

	// The cooldown protects a link. Once that is dead there is none to protect.
	if askedHereWithin(limits.Cooldown) && (usableUntil(now)(here[0]) || (here[0].State == store.StateOpen && here[0].ExpiresAt.IsZero())) {
		return audit.Cooldown, nil
	}
	needsLink := CannotReset(o.Account) == nil && !slices.ContainsFunc(here, usableUntil(now.Add(f.realm.Settings.Link.TTL/4)))
	// Addresses take turns, so that a stranger cannot win every one for the others.
	itsTurn := sinceLast >= lifeline && !askedHereWithin(lifeline*time.Duration(1+len(o.Aliases)))
	if limits.MailPerAccount.Wait(asked, now) == 0 || (needsLink && itsTurn) {
		return "", nil
	}
	return audit.AccountLimit, nil
}

// recentRequests returns enough of those that the limits count, newest first.
func (f *Flow) recentRequests(ctx context.Context, tx *store.Tx, accountID string) ([]store.Request, error) {
	const operators = 10 // room for the requests that do not count
	depth := 0
	for _, rule := range f.realm.Settings.Limits.MailPerAccount {
		depth = max(depth, rule.Count)
	}
	recent, err := tx.Requests(ctx, f.realm.Name, accountID, depth+operators)
	return slices.DeleteFunc(recent, func(r store.Request) bool {
		return !slices.Contains(askedByVisitors, Purpose(r.Purpose))
	}), err
}
