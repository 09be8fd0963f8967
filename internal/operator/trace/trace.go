// Package trace tells an operator the story of an address or user name, in plain sentences.
package trace

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

const maxEvents = 100

// Story is all that is known of an address. Its texts quote servers and
// visitors, so they must be shown as text.
type Story struct {
	// Email is the address or user name that was asked about.
	Email string `json:"email"`
	// Accounts says what the source holds for the address now.
	Accounts []string `json:"accounts"`
	// Lines are in order of time. The last may lie ahead.
	Lines []Line `json:"events"`
	// Next says what to do.
	Next string `json:"next"`
}

// Line is one thing that happened, or will.
type Line struct {
	At   time.Time `json:"time"`
	Text string    `json:"text"`
}

// Tracer is what a trace reads, in one realm.
type Tracer struct {
	Realm    string
	Operator *operator.Service
	MailRate limit.Rules
	DB       *store.DB
	Now      func() time.Time
}

// facts is what a story is told from.
type facts struct {
	now        time.Time
	tracer     *Tracer
	name       string // the address or user name
	key        string // the name's address key, or "" if it is no address
	standings  []operator.AccountStatus
	sourceErr  error
	events     []store.Event // newest first
	waiting    []store.QueueEntry
	deliveries []store.Delivery
}

// Tell returns the story of an address or user name. It changes nothing. For an
// address it works while the account source is down.
func Tell(ctx context.Context, tracer *Tracer, name string) (Story, error) {
	if err := tracer.Operator.CheckName(name); err != nil {
		return Story{}, err
	}
	f := facts{now: tracer.Now(), tracer: tracer, key: address.Key(name)}
	f.name = cmp.Or(f.key, strings.TrimSpace(name))
	f.standings, f.sourceErr = tracer.Operator.AccountStatuses(ctx, name)
	if err := f.readRecords(ctx); err != nil {
		return Story{}, err
	}
	return Story{Email: f.name, Accounts: f.accounts(), Lines: f.lines(), Next: f.advice()}, nil
}

func (f facts) lines() []Line {
	lines := []Line{}
	for _, e := range slices.Backward(f.events) {
		text := Sentence(e)
		if e.Outcome == audit.NoAccount && f.matched(operator.InUnusableAddress) {
			text = "Asked for a link" + client(e) + ". The stored address cannot be mailed, so nothing was sent."
		}
		if len(f.standings) > 1 && e.AccountID != "" {
			text = "Account " + e.AccountID + ": " + text
		}
		lines = append(lines, Line{e.At, text})
	}
	for _, entry := range f.waiting {
		lines = append(lines, Line{time.UnixMilli(entry.At).UTC(), "Asked for a link. The request is stored, and waits for its account to be looked up."})
	}
	for _, s := range f.standings {
		for _, r := range s.Requests {
			if line, ok := f.fate(r); ok && (len(f.events) < maxEvents || line.At.After(f.events[maxEvents-1].At)) {
				lines = append(lines, line)
			}
		}
	}
	for _, d := range f.deliveries {
		what := "mail"
		switch d.Task {
		case jobs.Webhook:
			what = "webhook"
		case jobs.Command:
			what = "command (accounts.after_reset)"
		}
		if d.Attempts == 0 {
			lines = append(lines, Line{f.now.UTC(), "A " + what + " is waiting for its turn."})
		} else {
			lines = append(lines, Line{d.NextAt, fmt.Sprintf("Next retry of the %s, attempt %d.", what, d.Attempts+1)})
		}
	}
	slices.SortStableFunc(lines, func(a, b Line) int { return a.At.Compare(b.At) })
	return lines
}

// fate tells what becomes of a link without any event to say so.
func (f facts) fate(r operator.LinkStatus) (Line, bool) {
	link := fmt.Sprintf("Link %d ", r.ID)
	switch at := r.EndedAt; {
	case r.ExpiresAt.IsZero():
	case r.Outcome == audit.OK:
		return Line{r.ExpiresAt, link + "works until this time."}, true
	case r.Outcome == audit.Unsupported:
		return Line{r.ExpiresAt, link + "works until this time, once the password can be set safely."}, true
	case r.Outcome == audit.Expired:
		return Line{r.ExpiresAt, link + "expired unused."}, true
	case r.Outcome == audit.Replaced && !at.IsZero():
		return Line{at, link + "was replaced by a newer one."}, true
	case r.Outcome == audit.Locked:
		return Line{at, link + "ended after five wrong second-factor codes."}, true
	case r.Outcome == audit.Revoked:
		if at.IsZero() {
			at = f.now.UTC()
		}
		return Line{at, link + "is dead: the account's password, address or standing changed after it was sent."}, true
	}
	return Line{}, false
}
