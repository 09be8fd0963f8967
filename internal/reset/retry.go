package reset

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/mail"
	"github.com/sparekey/sparekey/token"
)

const (
	// How long failures are retried.
	linkPatience   = 24 * time.Hour
	noticePatience = 3 * 24 * time.Hour

	// Failures past this many go to the audit trail's bounded ring.
	keptFailures = 10
)

// backOff grows with the length of a fault, so that a short one costs seconds.
func backOff(failingFor, longest time.Duration) time.Duration {
	return min(max(failingFor/4, time.Second), longest)
}

// conclude records how an attempt went, and returns the wait before the next.
func (f *Flow) conclude(ctx context.Context, a *attempt, receipt string, failure error) (again time.Duration, err error) {
	if errors.Is(failure, errBeingUsed) {
		return time.Second, nil
	}
	event := store.Event{Realm: a.Realm, Kind: audit.Send, Outcome: audit.Sent, Address: a.Address, AccountID: a.AccountID, RequestID: a.RequestID, Detail: receipt}
	maybeSent := true
	if failure != nil {
		event.Detail = failure.Error()
		fault, known := errors.AsType[*mail.Error](failure)
		if !known {
			fault = &mail.Error{MaybeSent: true}
		}
		if reason, dropped := errors.AsType[obsolete](failure); dropped {
			event.Outcome, event.Detail, maybeSent = audit.Dropped, string(reason), false
		} else {
			maybeSent = fault.MaybeSent
			event.Outcome, again = a.failed(fault, f.Now())
		}
	}
	event.Detail = a.withoutSecrets(event.Detail)
	a.LastError = audit.Clip(event.Detail, 1000)
	switch {
	case a.Task == jobs.Webhook:
		event.Kind = audit.Webhook
	case a.Task == jobs.Command:
		event.Kind = audit.AfterReset
		if failure == nil {
			event.Outcome = audit.OK
		}
	case a.RequestID == 0:
		event.Kind, event.Detail = audit.Notice, a.Kind+": "+event.Detail
	}

	// The result must be stored even if the job has run out of time.
	return again, f.WriteAccount(context.WithoutCancel(ctx), a.AccountID, func(ctx context.Context, tx *store.Tx) error {
		if err := f.afterAttempt(ctx, tx, a, maybeSent, failure); err != nil {
			return err
		}
		if a.unsupported != "" && again == 0 {
			cause := event
			cause.Outcome, cause.Detail = audit.Unsupported, a.unsupported
			if err := f.Trail.Add(ctx, tx, cause); err != nil {
				return err
			}
		}
		if again == 0 {
			if err := tx.DeleteDelivery(ctx, a.ID); err != nil {
				return err
			}
		} else if err := tx.SaveDelivery(ctx, a.Delivery); err != nil {
			return err
		} else if a.Attempts > keptFailures {
			return f.Trail.AddBounded(ctx, tx, event)
		}
		return f.Trail.Add(ctx, tx, event)
	})
}

// afterAttempt leaves alive exactly the tokens that may have reached the owner.
func (f *Flow) afterAttempt(ctx context.Context, tx *store.Tx, a *attempt, maybeSent bool, failure error) error {
	if !maybeSent && a.token != "" {
		if err := tx.DeleteToken(ctx, token.Hash(a.token)); err != nil {
			return err
		}
	}
	if errors.Is(failure, errAccountChanged) {
		if _, err := tx.EndRequest(ctx, a.RequestID, store.StateRevoked, f.Now()); err != nil {
			return err
		}
	}
	if a.RequestID != 0 {
		if err := tx.ReplaceOlder(ctx, a.request, f.Now()); err != nil {
			return err
		}
	}
	if !maybeSent && a.paced {
		return tx.Refund(ctx, mailRate)
	}
	return nil
}

// failed counts a failure, and decides whether and when to try again.
func (a *attempt) failed(fault *mail.Error, now time.Time) (outcome string, again time.Duration) {
	a.Attempts++
	if a.FailingSince.IsZero() {
		a.FailingSince = now
	}
	patience, longest := linkPatience, 2*time.Minute
	if a.RequestID == 0 {
		patience, longest = noticePatience, 15*time.Minute
	}
	failingFor := now.Sub(a.FailingSince)
	switch {
	case fault.Permanent:
		return audit.Rejected, 0
	case failingFor >= patience:
		return audit.GaveUp, 0
	}
	again = max(backOff(failingFor, longest), min(fault.RetryAfter, time.Hour))
	if fault.MaybeSent {
		// Each of these may be landing in a mailbox: 1s, 4s, 16s, up to about an hour.
		again = max(again, time.Second<<(2*min(a.MaybeSent, 6)))
		a.MaybeSent++
	}
	a.NextAt = now.Add(again)
	return audit.Failed, again
}

var longHex = regexp.MustCompile(`[0-9a-fA-F]{16,}`)

// withoutSecrets cleans a server's reply, which may quote all or part of a link
// that it dislikes.
func (a *attempt) withoutSecrets(reply string) string {
	if a.code != "" {
		reply = strings.ReplaceAll(reply, a.code, "[code]")
	}
	return longHex.ReplaceAllStringFunc(reply, func(run string) string {
		if lower := strings.ToLower(run); a.token != "" && (strings.Contains(a.token, lower) || strings.Contains(lower, a.token)) {
			return "[token]"
		}
		return run
	})
}
