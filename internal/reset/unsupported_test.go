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
	"github.com/sparekey/sparekey/internal/operator/trace"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/mail"
)

const cause = "its hash has an unknown format"

var unsupportedAnn = []account.Account{{ID: "1", Email: ann, Unsupported: cause, NoPassword: true}}

func makeUnsupported(acct *account.Account) { acct.Unsupported = cause }
func makeSupported(acct *account.Account)   { acct.Unsupported = "" }

// traceSays checks that a trace holds each phrase, and returns its whole text.
func (r *rig) traceSays(name string, phrases ...string) string {
	r.t.Helper()
	story, err := trace.Tell(r.t.Context(), r.Main.Tracer, name)
	r.must(err)
	text := strings.Join(story.Accounts, "\n")
	for _, line := range story.Lines {
		text += "\n" + line.Text
	}
	text += "\nNext: " + story.Next
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			r.t.Errorf("got this trace, want %q in it:\n%s", phrase, text)
		}
	}
	return text
}

func (r *rig) expectContactMail(arrived []mail.Message, contact string) {
	r.t.Helper()
	if len(arrived) != 1 {
		r.t.Fatalf("got %d mails, want 1", len(arrived))
	}
	m := arrived[0]
	if m.Link != "" || !strings.Contains(m.Text, contact) || strings.Contains(m.Text+m.HTML, cause) {
		r.t.Errorf("got this mail, want %q in it, and no link or cause:\n%s", contact, m.Text)
	}
	requests, err := r.Store.Requests(r.t.Context(), "", "1", 1)
	r.must(err)
	if !requests[0].ExpiresAt.IsZero() {
		r.t.Error("got a stored token, want none")
	}
}

func TestUnsupportedOwnerLearnsWhomToContact(t *testing.T) {
	t.Parallel()
	for support, want := range map[string]string{"": "Ask the people who run", "help@example.com": "Write to help@example.com for help"} {
		r, _ := withHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Theme.Support = support })
		r.request(ann)
		r.expectContactMail(r.send(ann), want)
		r.recorded(ann, "request unsupported")
		r.traceSays(ann, "Account 1 gets no link, because its password cannot be set safely: "+cause, "until the cause above is removed")
		if got := r.Logs.String(); !strings.Contains(got, cause) {
			t.Errorf("got this log, want the cause in it:\n%s", got)
		}
	}
}

func TestContactMailKeepsToTheAccountLimits(t *testing.T) {
	t.Parallel()
	r, _ := withHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Limits = config.Defaults().Limits })
	limit := config.Defaults().Limits.MailPerAccount[0].Count
	mails := 0
	for range 20 {
		r.request(ann)
		r.request(ann)
		mails += len(r.send(ann))
		r.Clock.Advance(2 * time.Minute)
	}
	if logged := strings.Count(r.Logs.String(), cause); mails != limit || logged != limit {
		t.Errorf("got %d mails and %d log lines with the cause, want %d of each", mails, logged, limit)
	}
}

func TestLinkFollowsContactMailAtOnceWhenTheCauseIsGone(t *testing.T) {
	t.Parallel()
	r, h := withHost(t, unsupportedAnn, func(o *app.Options) { o.Settings.Limits = config.Defaults().Limits })
	r.request(ann)
	r.send(ann)
	h.change("1", makeSupported)
	r.must(r.check(r.ask(ann)))
}

func TestAccountThatTurnsUnsupportedWhileItsMailWaits(t *testing.T) {
	t.Parallel()
	r, h := withHost(t, annAtHost)
	r.request(ann)
	h.change("1", makeUnsupported)
	r.expectContactMail(r.send(ann), "Ask the people who run")
	r.traceSays(ann, "by then the password could not be set safely: "+cause)
}

func TestUnsupportedLeavesAnExistingLinkAlive(t *testing.T) {
	t.Parallel()
	r, h := withHost(t, annAtHost)
	token := r.ask(ann)

	h.change("1", makeUnsupported)
	refusals := []error{r.check(token), r.complete(token, newPassword)}
	h.change("1", makeSupported)
	h.onWrite = func(func() error) error {
		return fmt.Errorf("%w: %s, says %s", account.ErrUnsupported, cause, newPassword)
	}
	refusals = append(refusals, r.complete(token, newPassword))

	for i, err := range refusals {
		if !errors.Is(err, reset.ErrUnsupported) || strings.Contains(err.Error(), cause) {
			t.Errorf("refusal %d: got %v, want ErrUnsupported without the cause", i, err)
		}
	}
	requests, err := r.Store.Requests(t.Context(), "", "1", 1)
	r.must(err)
	if requests[0].WriteUnconfirmed || h.writes != 0 {
		t.Errorf("got WriteUnconfirmed = %t and %d writes, want false and 0", requests[0].WriteUnconfirmed, h.writes)
	}
	r.traceSays(ann, "cannot be set safely: "+cause+", says …", "The link is alive")
	h.onWrite = nil
	r.must(r.complete(token, newPassword))
}

func TestDisabledAndSSOComeBeforeUnsupported(t *testing.T) {
	t.Parallel()
	for event, acct := range map[string]account.Account{
		"request disabled": {ID: "1", Email: ann, Unsupported: cause, Disabled: true},
		"request sso_only": {ID: "1", Email: ann, Unsupported: cause, SSOOnly: true},
	} {
		r, _ := withHost(t, []account.Account{acct})
		r.request(ann)
		r.recorded(ann, event)
		if _, err := r.Main.Operator.Handover(t.Context(), ann, nobody); err == nil || errors.Is(err, reset.ErrUnsupported) {
			t.Errorf("%s: got %v, want the other refusal", event, err)
		}
	}
}

func TestOperatorIsToldWhyAnAccountIsUnsupported(t *testing.T) {
	t.Parallel()
	r, h := withHost(t, unsupportedAnn)
	refusals := map[string]error{}
	_, refusals["link"] = r.Main.Operator.Handover(t.Context(), ann, nobody)
	_, refusals["invite"] = r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	refusals["plan"], refusals["run"] = nil, nil
	_, err := r.Main.Operator.PlanForced(t.Context(), []string{ann}, false, func(_ string, skipped error) { refusals["plan"] = skipped })
	r.must(err)

	h.change("1", func(acct *account.Account) { acct.Unsupported, acct.NoPassword = "", false })
	h.onWrite = func(func() error) error { return fmt.Errorf("%w: %s", account.ErrUnsupported, cause) }
	r.must(r.Main.Operator.StartForced(t.Context(), []string{"1"}, ""))
	r.must(r.Main.Operator.RunForced(t.Context(), func(_ string, skipped error) { refusals["run"] = skipped }))

	for action, err := range refusals {
		if !errors.Is(err, reset.ErrUnsupported) || !strings.HasSuffix(err.Error(), "cannot be set safely: "+cause) {
			t.Errorf("%s: got %v, want ErrUnsupported with the cause", action, err)
		}
	}
	if got := r.waiting(ann); len(got) != 0 {
		t.Errorf("got %d mails waiting, want 0", len(got))
	}
}

func TestSpaceAtEndsLeavesTheLinkUsable(t *testing.T) {
	t.Parallel()
	r, h := withHost(t, annAtHost)
	token := r.ask(ann)
	h.onWrite = func(func() error) error { return password.ErrSpaceAtEnds }
	// The second password is a part of the error's own text.
	for _, typed := range []string{newPassword + " ", " at the start or end"} {
		invalid, ok := errors.AsType[*visitor.InvalidError](r.complete(token, typed))
		if !ok || invalid.Problems[0].Fault != visitor.FaultSpaceAtEnds {
			t.Errorf("%q: got %v, want FaultSpaceAtEnds", typed, invalid)
		}
	}
	h.onWrite = nil
	r.must(r.complete(token, newPassword))
}
