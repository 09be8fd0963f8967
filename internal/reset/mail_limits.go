package reset

import (
	"context"
	"slices"
	"time"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// overLimitInterval is how often an account that is past its limit, and has no link to
// use, still gets a mail. Without it a stranger could lock the owner out by using up
// the limit.
const overLimitInterval = 15 * time.Minute

// clockTolerance is how far the clocks of two nodes may differ.
const clockTolerance = 5 * time.Second

// limitedPurposes are those that visitors can ask for. Only they count against the limits.
var limitedPurposes = []Purpose{PurposeReset, purposeSSO, purposeUnsupported}

// checkMailLimits applies limits.cooldown and limits.mail_per_account. It returns the
// outcome to record if the account gets no mail just now, and otherwise "".
func (q *Queue) checkMailLimits(ctx context.Context, tx *store.Tx, to Recipient) (outcome string, err error) {
	if len(q.Limits.MailPerAccount) == 0 && q.Limits.Cooldown == 0 {
		return "", nil
	}
	now := q.Now()
	recent, err := q.recentRequests(ctx, tx, to.ID)
	if err != nil {
		return "", err
	}
	if len(recent) == 0 {
		return "", nil
	}
	stamp := q.Accounts.stamp(to.Account)
	toThisAddress := requestsTo(to, recent)
	askedForThisAddressWithin := func(span time.Duration) bool {
		return len(toThisAddress) > 0 && now.Sub(toThisAddress[0].CreatedAt) < span
	}

	// The cooldown keeps a new link from replacing the latest one. It does not apply
	// once that link has stopped working. A request without a token may yet get one.
	if askedForThisAddressWithin(q.Limits.Cooldown) {
		latest := toThisAddress[0]
		openWithoutToken := latest.State == store.StateOpen && latest.ExpiresAt.IsZero()
		if openWithoutToken || worksUntil(latest, stamp, now) {
			return audit.Cooldown, nil
		}
	}

	var askedAt []int64 // oldest first
	for _, request := range recent {
		askedAt = append(askedAt, request.CreatedAt.UnixMilli())
	}
	slices.Sort(askedAt)
	if q.Limits.MailPerAccount.Wait(askedAt, now) == 0 {
		return "", nil
	}

	// The account is past its limit. It still gets a mail now and then, unless it has
	// a link with a quarter of its life left.
	hasLink := slices.ContainsFunc(toThisAddress, func(request store.Request) bool {
		return worksUntil(request, stamp, now.Add(q.LinkTTL/4))
	})
	needsLink := CannotReset(to.Account) == nil && !hasLink
	// The account's addresses take turns, so that a stranger cannot draw every such
	// mail to an alias that the owner does not read.
	oneRound := overLimitInterval * time.Duration(1+len(to.Aliases))
	isItsTurn := now.Sub(recent[0].CreatedAt) >= overLimitInterval && !askedForThisAddressWithin(oneRound)
	if needsLink && isItsTurn {
		return "", nil
	}
	return audit.AccountLimit, nil
}

// recentRequests returns the account's latest requests that the limits count, newest first.
func (q *Queue) recentRequests(ctx context.Context, tx *store.Tx, accountID string) ([]store.Request, error) {
	const roomForOperators = 10 // their requests are read too, but do not count
	highestLimit := 0
	for _, rule := range q.Limits.MailPerAccount {
		highestLimit = max(highestLimit, rule.Count)
	}
	recent, err := tx.Requests(ctx, q.Realm, accountID, highestLimit+roomForOperators)
	if err != nil {
		return nil, err
	}
	// A request from the future was made before the clock stepped back. Counting it
	// would prolong the limits by the whole step.
	future := q.Now().Add(clockTolerance)
	return slices.DeleteFunc(recent, func(request store.Request) bool {
		return !slices.Contains(limitedPurposes, Purpose(request.Purpose)) || request.CreatedAt.After(future)
	}), nil
}

// requestsTo returns the requests that went to the recipient's address. A link in
// another of the account's mailboxes may be of no use to its owner.
func requestsTo(to Recipient, requests []store.Request) []store.Request {
	var matching []store.Request
	for _, request := range requests {
		// Once the account is supported again, the mail that said whom to contact
		// must not delay a link.
		obsolete := Purpose(request.Purpose) == purposeUnsupported && to.Unsupported == ""
		if address.Key(request.Email) == address.Key(to.Address) && !obsolete {
			matching = append(matching, request)
		}
	}
	return matching
}

// worksUntil reports whether a request has a link that will still work at that time,
// or has a mail on its way that will bring one.
func worksUntil(request store.Request, stamp string, until time.Time) bool {
	if request.State != store.StateOpen || request.Outdated {
		return false
	}
	if request.Sending {
		return true
	}
	return request.Stamp == stamp && request.ExpiresAt.After(until)
}
