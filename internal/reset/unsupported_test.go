package reset_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/mail"
)

const cause = "its hash has an unknown format"

var unsupportedAnn = []account.Account{{ID: "1", Email: ann, Unsupported: cause, NoPassword: true}}

func makeUnsupported(acct *account.Account) { acct.Unsupported = cause }
func makeSupported(acct *account.Account)   { acct.Unsupported = "" }

func expectContactMail(r *flowtest.Rig, arrived []mail.Message, contact string) {
	r.T.Helper()
	if len(arrived) != 1 {
		r.T.Fatalf("got %d mails, want 1", len(arrived))
	}
	m := arrived[0]
	if m.Link != "" || !strings.Contains(m.Text, contact) || strings.Contains(m.Text+m.HTML, cause) {
		r.T.Errorf("got this mail, want %q in it, and no link or cause:\n%s", contact, m.Text)
	}
	requests, err := r.Store.Requests(r.T.Context(), "", "1", 1)
	r.Must(err)
	if !requests[0].ExpiresAt.IsZero() {
		r.T.Error("got a stored token, want none")
	}
}

func TestUnsupportedOwnerLearnsWhomToContact(t *testing.T) {
	t.Parallel()
	for support, want := range map[string]string{"": "Ask the people who run", "help@example.com": "Write to help@example.com for help"} {
		r, _ := flowtest.WithHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Theme.Support = support })
		r.Request(ann)
		expectContactMail(r, r.Send(ann), want)
		r.Recorded(ann, "request unsupported")
		r.TraceSays(ann, "Account 1 gets no link, because its password cannot be set safely: "+cause, "until the cause above is removed")
		if got := r.Logs.String(); !strings.Contains(got, cause) {
			t.Errorf("got this log, want the cause in it:\n%s", got)
		}
	}
}

func TestContactMailKeepsToTheAccountLimits(t *testing.T) {
	t.Parallel()
	r, _ := flowtest.WithHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Limits = config.Defaults().Limits })
	limit := config.Defaults().Limits.MailPerAccount[0].Count
	mails := 0
	for range 20 {
		r.Request(ann)
		r.Request(ann)
		mails += len(r.Send(ann))
		r.Clock.Advance(2 * time.Minute)
	}
	if logged := strings.Count(r.Logs.String(), cause); mails != limit || logged != limit {
		t.Errorf("got %d mails and %d log lines with the cause, want %d of each", mails, logged, limit)
	}
}

func TestLinkFollowsContactMailAtOnceWhenTheCauseIsGone(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Limits = config.Defaults().Limits })
	r.Request(ann)
	r.Send(ann)
	h.Change("1", makeSupported)
	r.Must(r.Check(r.RequestLink(ann)))
}

func TestAccountThatTurnsUnsupportedWhileItsMailWaits(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	r.Request(ann)
	h.Change("1", makeUnsupported)
	expectContactMail(r, r.Send(ann), "Ask the people who run")
	r.TraceSays(ann, "by then the password could not be set safely: "+cause)
}

func TestUnsupportedLeavesAnExistingLinkAlive(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)

	h.Change("1", makeUnsupported)
	refusals := []error{r.Check(token), r.Complete(token, newPassword)}
	h.Change("1", makeSupported)
	h.OnWrite = func(func() error) error {
		return fmt.Errorf("%w: %s, says %s", account.ErrUnsupported, cause, newPassword)
	}
	refusals = append(refusals, r.Complete(token, newPassword))

	for i, err := range refusals {
		if !errors.Is(err, reset.ErrUnsupported) || strings.Contains(err.Error(), cause) {
			t.Errorf("refusal %d: got %v, want ErrUnsupported without the cause", i, err)
		}
	}
	requests, err := r.Store.Requests(t.Context(), "", "1", 1)
	r.Must(err)
	if requests[0].WriteUnconfirmed || h.Writes != 0 {
		t.Errorf("got WriteUnconfirmed = %t and %d writes, want false and 0", requests[0].WriteUnconfirmed, h.Writes)
	}
	r.TraceSays(ann, "cannot be set safely: "+cause+", says …", "The link is alive")
	h.OnWrite = nil
	r.Must(r.Complete(token, newPassword))
}

func TestDisabledAndSSOComeBeforeUnsupported(t *testing.T) {
	t.Parallel()
	for event, acct := range map[string]account.Account{
		"request disabled": {ID: "1", Email: ann, Unsupported: cause, Disabled: true},
		"request sso_only": {ID: "1", Email: ann, Unsupported: cause, SSOOnly: true},
	} {
		r, _ := flowtest.WithHost(t, []account.Account{acct})
		r.Request(ann)
		r.Recorded(ann, event)
		if _, err := r.Main.Operator.Handover(t.Context(), ann, nobody); err == nil ||
			errors.Is(err, reset.ErrUnsupported) {
			t.Errorf("%s: got %v, want the other refusal", event, err)
		}
	}
}

func TestOperatorIsToldWhyAnAccountIsUnsupported(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, unsupportedAnn)
	refusals := map[string]error{}
	_, refusals["link"] = r.Main.Operator.Handover(t.Context(), ann, nobody)
	_, refusals["invite"] = r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	refusals["plan"], refusals["run"] = nil, nil
	_, err := r.Main.Operator.PlanForced(t.Context(), []string{ann}, false, func(_ string, skipped error) { refusals["plan"] = skipped })
	r.Must(err)

	h.Change("1", func(acct *account.Account) { acct.Unsupported, acct.NoPassword = "", false })
	h.OnWrite = func(func() error) error { return fmt.Errorf("%w: %s", account.ErrUnsupported, cause) }
	r.Must(r.Main.Operator.StartForced(t.Context(), []string{"1"}, ""))
	r.Must(r.Main.Operator.RunForced(t.Context(), func(_ string, skipped error) { refusals["run"] = skipped }))

	for action, err := range refusals {
		if !errors.Is(err, reset.ErrUnsupported) || !strings.HasSuffix(err.Error(), "cannot be set safely: "+cause) {
			t.Errorf("%s: got %v, want ErrUnsupported with the cause", action, err)
		}
	}
	if got := r.Waiting(ann); len(got) != 0 {
		t.Errorf("got %d mails waiting, want 0", len(got))
	}
}

func TestSpaceAtEndsLeavesTheLinkUsable(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.OnWrite = func(func() error) error { return password.ErrSpaceAtEnds }
	// The second password is a part of the error's own text.
	for _, typed := range []string{newPassword + " ", " at the start or end"} {
		invalid, ok := errors.AsType[*visitor.InvalidError](r.Complete(token, typed))
		if !ok || invalid.Problems[0].Fault != visitor.FaultSpaceAtEnds {
			t.Errorf("%q: got %v, want FaultSpaceAtEnds", typed, invalid)
		}
	}
	h.OnWrite = nil
	r.Must(r.Complete(token, newPassword))
}
