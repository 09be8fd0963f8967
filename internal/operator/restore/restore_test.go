package restore_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/operator/backup"
	"github.com/sparekey/sparekey/internal/operator/restore"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	ann = flowtest.Ann
	bob = "bob@example.com"
)

var (
	anyone    visitor.Client
	annAndBob = []account.Account{{ID: "1", Email: ann, Name: "Ann Lee"}, {ID: "2", Email: bob}}
)

// backUp returns the option that opens a new backup of the rig's database.
func backUp(r *flowtest.Rig) apptest.Option {
	file := filepath.Join(r.T.TempDir(), "copy.db")
	r.Must(backup.Write(r.T.Context(), r.Store, file))
	return apptest.WithDatabase("sqlite:" + file)
}

func afterRestore(r *flowtest.Rig) {
	_, err := restore.Service{DB: r.Store, Trail: r.Trail, Now: r.Now}.AfterRestore(r.T.Context(), anyone)
	r.Must(err)
}

// invite returns the token of a new invitation.
func invite(r *flowtest.Rig, email string) string {
	_, err := r.Main.Operator.Invite(r.T.Context(), email, "", anyone)
	r.Must(err)
	return r.OnlyToken(r.Send(email))
}

func force(r *flowtest.Rig, reason string, ids ...string) {
	r.Must(r.Main.Operator.StartForced(r.T.Context(), ids, reason))
	r.Must(r.Main.Operator.RunForced(r.T.Context(), func(string, error) {}))
}

func wantNoMail(r *flowtest.Rig, email string) {
	r.T.Helper()
	if got := r.Send(email); len(got) > 0 {
		r.T.Errorf("got the mail %q for %s, want none", got[0].Subject, email)
	}
}

func TestBackupEndsItsLinksOnce(t *testing.T) {
	t.Parallel()
	ctx, live := t.Context(), flowtest.WithAnn(t, flowtest.WithCodes)
	session, err := live.Main.SignIn.Login(ctx, ann, apptest.OldPassword, mfa.Factor{}, anyone)
	live.Must(err)
	live.Request(ann)
	mailed := live.Send(ann)[0]
	copied := backUp(live)
	live.Stop()
	live = flowtest.New(t, apptest.WithDatabase(live.Settings.Database))
	live.Must(live.Complete(apptest.Token(mailed), apptest.NewPassword))

	r := flowtest.New(t, copied, flowtest.WithCodes)
	r.Is(r.Check(apptest.Token(mailed)), reset.ErrCancelled)
	if _, err := r.Main.Flow.Check(ctx, reset.Key{Email: ann, Code: mailed.Code}, anyone); err == nil {
		t.Error("got a working short code, want it ended")
	}
	if _, err := r.Main.SignIn.Session(ctx, session.Token); err == nil {
		t.Error("got a live session, want it ended")
	}
	r.Must(r.Renew(ctx))
	wantNoMail(r, ann)
	r.TraceSays(ann, "because the database was restored from a backup", "Next: The link was ended together with all")
	r.Recorded("", "database restored")

	newLink := r.RequestLink(ann)
	r.Stop()
	r = flowtest.New(t, copied)
	r.Must(r.Complete(newLink, apptest.NewPassword))
}

func TestRunningServiceMailsInvitationsAnew(t *testing.T) {
	t.Parallel()
	live := flowtest.New(t)
	invite(live, ann)
	s := apptest.Start(t, backUp(live))
	if mailed := s.Mailbox.Next(t, ann); mailed.Link == "" {
		t.Errorf("got the mail %q, want an invitation", mailed.Subject)
	}
}

func TestOnlyOpenInvitationsAreRenewed(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		const expired, revoked, unsent = "expired@example.com", "revoked@example.com", "unsent@example.com"
		ctx, r := t.Context(), flowtest.New(t, database)
		invite(r, expired)
		r.Clock.Advance(8 * 24 * time.Hour)
		old := invite(r, ann)
		invite(r, revoked)
		invite(r, unsent)
		_, err := r.Main.Operator.Invite(ctx, unsent, "", anyone)
		r.Must(err)

		afterRestore(r)
		afterRestore(r) // a second run must neither lose nor double the renewals
		r.Must(r.Main.Operator.RevokeInvite(ctx, revoked, anyone))
		r.Clock.Advance(r.Settings.Cleanup.Keep + time.Hour)
		r.Is(r.Check(old), reset.ErrCancelled)
		_, err = r.Purge(ctx)
		r.Must(err)
		for _, err := range flowtest.Race(3, func(int) error { return r.Renew(ctx) }) {
			r.Must(err)
		}

		wantNoMail(r, expired)
		wantNoMail(r, revoked)
		for _, email := range []string{ann, unsent} {
			r.Must(r.Complete(r.OnlyToken(r.Send(email)), apptest.NewPassword))
		}
	})
}

func TestForcedResetIsRenewedWhereStillNeeded(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, host := flowtest.WithHost(t, annAndBob, database)
		const reason = "Our database was exposed."
		force(r, reason, "1", "2")
		r.Send(ann)
		r.Send(bob)
		host.Change("2", func(acct *account.Account) { acct.Stamp = "Bob has set a password since the backup" })

		for range 2 { // the renewed link is renewed in its turn
			afterRestore(r)
			r.Must(r.Renew(t.Context()))
			wantNoMail(r, bob)
			got := r.Send(ann)
			r.Must(r.Check(r.OnlyToken(got)))
			if text := got[0].Text; !strings.Contains(text, reason) || !strings.Contains(text, "Ann Lee") {
				t.Errorf("got this mail, want the reason and Ann's name in it:\n%s", text)
			}
		}
	})
}

func TestUnreadableAccountHoldsUpOnlyItsOwnRenewal(t *testing.T) {
	t.Parallel()
	r, host := flowtest.WithHost(t, annAndBob)
	force(r, "", "1", "2")
	r.Send(ann)
	r.Send(bob)
	outage := errors.New("the row cannot be read")
	host.OnRead = func(string) error {
		host.OnRead = nil // only the first read fails
		return outage
	}
	r = flowtest.New(t, backUp(r), apptest.WithSource(host))
	r.Is(r.Renew(t.Context()), outage)
	r.OnlyToken(append(r.Send(ann), r.Send(bob)...))

	r.Must(r.Renew(t.Context()))
	r.OnlyToken(append(r.Send(ann), r.Send(bob)...))
}

func TestWaitingMailStillBringsALink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, _ := flowtest.WithHost(t, annAndBob, database)
		r.Request(ann)
		r.MailService.Fail(flowtest.ErrDropped)
		mayHaveArrived := r.OnlyToken(r.Send(ann))
		r.MailService.Fail(nil)
		r.Request(bob)

		afterRestore(r)
		r.Must(r.Renew(t.Context()))

		r.Is(r.Check(mayHaveArrived), reset.ErrCancelled)
		r.Must(r.Check(r.OnlyToken(r.Send(ann))))
		r.Must(r.Check(r.OnlyToken(r.Send(bob))))
	})
}

func TestClaimIsSettledButNeverReopened(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		ctx := t.Context()
		r, host := flowtest.WithHost(t, annAndBob, database)
		link := r.RequestLink(ann)
		requests, err := r.Store.Requests(ctx, "", "1", 1)
		r.Must(err)
		claimed := requests[0]
		claimed.Claim, claimed.ClaimedAt = "a submission", r.Now()
		r.Must(r.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
			_, err := tx.ClaimRequest(ctx, claimed)
			return err
		}))

		afterRestore(r)
		r.Must(r.Settle())
		r.Is(r.Check(link), reset.ErrCancelled)

		host.Change("1", func(acct *account.Account) { acct.Stamp = "the write has landed" })
		r.Must(r.Settle())
		r.Recorded(ann, "complete recovered")
	})
}

func TestManyUnreadableAccountsDoNotBlockLaterRenewals(t *testing.T) {
	t.Parallel()
	var all []account.Account
	var ids []string
	for i := range 22 {
		id := fmt.Sprintf("%02d", i)
		all, ids = append(all, account.Account{ID: id, Email: id + "@example.com"}), append(ids, id)
	}
	r, host := flowtest.WithHost(t, all)
	for i, id := range ids {
		force(r, "", id)
		r.Send(all[i].Email)
	}
	last := all[len(all)-1]
	r = flowtest.New(t, backUp(r), apptest.WithSource(mostlyUnreadable{Source: host, readable: last.ID}))
	for range 2 {
		r.Is(r.Renew(t.Context()), errUnreadable)
	}
	r.OnlyToken(r.Send(last.Email))
}

var errUnreadable = errors.New("the row cannot be read")

// mostlyUnreadable is a source in which only one account can be read.
type mostlyUnreadable struct {
	account.Source
	readable string
}

func (m mostlyUnreadable) Get(ctx context.Context, id string) (account.Account, error) {
	if id != m.readable {
		return account.Account{}, errUnreadable
	}
	return m.Source.Get(ctx, id)
}
