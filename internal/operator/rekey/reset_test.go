package rekey

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

func TestResetGoesOnWithoutTheSecret(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		flowtest.New(t, s.option).Stop()
		s = s.rotate(t, thirdSecret) // so that there is a sealed digest key to lose
		ctx, e := t.Context(), flowtest.WithFactor(t, s.option)
		staffFactor(t, e.Rig)
		session, err := e.Main.SignIn.Login(ctx, ann, apptest.OldPassword, e.Code(), anyone)
		must(t, err)
		link := e.RequestLink(ann)
		const invitee = "invitee@example.com"
		_, err = e.Main.Operator.Invite(ctx, invitee, "", anyone)
		must(t, err)
		invitation := e.OnlyToken(e.Send(invitee))
		e.Stop()

		s = s.lose(t)
		want := Loss{
			OpenAccess: store.OpenAccess{Links: 2, Renewals: 1, Sessions: 1},
			Factors:    2, RecoveryCodes: int64(2 * len(e.Recovery)),
		}
		if got, err := PlanReset(ctx, s.bare(t)); got != want {
			t.Errorf("got the plan %+v and error %v, want %+v", got, err, want)
		}
		if got, _, err := Reset(ctx, s.bare(t), anyone); got != want || err != nil {
			t.Fatalf("got the loss %+v and error %v, want %+v", got, err, want)
		}

		e = s.reopen(t, e)
		e.Is(e.Check(link), reset.ErrCancelled)
		e.Is(e.Check(invitation), reset.ErrCancelled)
		if _, err := e.Main.SignIn.Session(ctx, session.Token); err == nil {
			t.Error("got a live session, want it ended")
		}
		must(t, e.Login(apptest.OldPassword, mfa.Factor{}))
		if factors, codes, err := e.Store.CountFactors(ctx); factors+codes != 0 {
			t.Errorf("got %d factors, %d recovery codes and error %v, want none", factors, codes, err)
		}
		if got := e.Send(ann); len(got) != 1 || !strings.Contains(got[0].Text, "set up two-step verification again") {
			t.Errorf("got the mail %v, want one notice about the second factor", got)
		}
		toBob, err := e.Store.DeliveriesTo(ctx, "staff", bob)
		must(t, err)
		if !slices.ContainsFunc(toBob, func(d store.Delivery) bool { return d.Kind == "factor_lost" }) {
			t.Errorf("got the mail %v in the other realm, want a notice about the second factor", toBob)
		}
		must(t, e.Renew(ctx))
		must(t, e.Complete(e.OnlyToken(e.Send(invitee)), apptest.NewPassword))
		e.TraceSays(ann, "was ended by `sparekey secret reset`", "The second factor was removed by")
		e.Recorded("", "database secret_reset")
	})
}

func TestResetRefusesWithTheRightSecret(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		e := flowtest.WithFactor(t, s.option)
		_, _, err := Reset(t.Context(), s.bare(t), anyone)
		e.Is(err, ErrNotLost)
		if s.secret == "" {
			mistyped := site{database: s.database, secret: secondSecret}
			if _, _, err := Reset(t.Context(), mistyped.bare(t), anyone); err == nil {
				t.Error("with the right secret in the file: got no error, want one")
			}
		}
		e.Is(e.Login(apptest.OldPassword, mfa.Factor{}), mfa.ErrFactorRequired)
	})
}

func TestLaterOfTwoResetsChangesNothing(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		r := flowtest.New(t, s.option)
		r.Stop()
		s = s.lose(t)
		later := s.withSecret(thirdSecret).bare(t) // it waits for its operator's answer
		_, _, err := Reset(t.Context(), s.bare(t), anyone)
		must(t, err)
		_, _, err = Reset(t.Context(), later, anyone)
		r.Is(err, errChangedMeanwhile)
		flowtest.New(t, s.option) // the first reset's secret still fits
	})
}

func TestResetRefusesIfTheFileCannotBeRead(t *testing.T) {
	t.Parallel()
	s := newFileSite(t)
	flowtest.New(t, s.option).Stop()
	must(t, os.Mkdir(s.lose(t).secretFile(), 0o700)) // unlike a file mode, this stops root too
	if _, err := PlanReset(t.Context(), s.bare(t)); err == nil {
		t.Error("got no error, want one")
	}
}

func TestResetReplacesAnEmptyOrWrongFile(t *testing.T) {
	t.Parallel()
	s := newFileSite(t)
	flowtest.New(t, s.option).Stop()
	for _, content := range []string{"", "the secret of another database"} {
		must(t, os.WriteFile(s.secretFile(), []byte(content), 0o600))
		_, keptAside, err := Reset(t.Context(), s.bare(t), anyone)
		must(t, err)
		checkFileFits(t, s)
		if got, _ := secret.Read(keptAside); got != content {
			t.Errorf("got %q kept aside, want %q", got, content)
		}
	}
}

func TestResetSurvivesAKillAtEachStep(t *testing.T) {
	t.Parallel()
	for _, last := range []step{stepPendingWritten, stepDataChanged, stepCommitted, stepPromoted} {
		s := newFileSite(t)
		flowtest.WithFactor(t, s.option).Stop()
		s.lose(t).killAt(t, "reset", last)
		if _, _, err := Reset(t.Context(), s.bare(t), anyone); err != nil && !errors.Is(err, ErrNotLost) {
			t.Fatalf("%s: got %v from the second run, want it to finish", last, err)
		}
		if got := flowtest.New(t, s.option).Send(ann); len(got) != 1 {
			t.Errorf("%s: got %d notices, want 1", last, len(got))
		}
		checkFileFits(t, s)
	}
}

// With a new digest key every stamp looks changed, which the settle job takes for a written password.
func TestResetReportsNoUnconfirmedWriteAsDone(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		r, host := flowtest.WithHost(t, flowtest.AnnAtHost, s.option)
		host.OnWrite = func(func() error) error { return errors.New("no reply") }
		if err := r.Complete(r.RequestLink(ann), apptest.NewPassword); err == nil {
			t.Fatal("got no error from the failed write, want one")
		}
		requests, err := r.Store.Requests(t.Context(), "", "1", 1)
		must(t, err)
		r.Stop()

		s = s.lose(t)
		loss, _, err := Reset(t.Context(), s.bare(t), anyone)
		must(t, err)
		if loss.Unsettled != 1 {
			t.Errorf("got %d unsettled resets, want 1", loss.Unsettled)
		}
		r = flowtest.New(t, s.option, apptest.WithSource(host))
		must(t, r.SettleRequest(requests[0]))
		if got := r.Send(ann); len(got) != 0 {
			t.Errorf("got the mail %q, want none", got[0].Subject)
		}
		r.TraceSays(ann, "may have set the password")
	})
}
