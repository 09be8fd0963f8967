package operator_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	ann         = flowtest.Ann
	newPassword = apptest.NewPassword
)

// nobody is a client without an IP address, to whom limits per client do not apply.
var nobody visitor.Client

func TestHandedLinkNeedsTheSecondFactor(t *testing.T) {
	e := flowtest.WithFactor(t)
	links, err := e.Main.Operator.Handover(t.Context(), ann, nobody)
	e.Must(err)
	if told := e.Send(ann); len(told) != 1 || told[0].Link != "" {
		t.Fatalf("got %+v, want one notice without a link", told)
	}
	e.Recorded(ann, "request handed_over")

	mailed := e.RequestLink(ann) // a stranger's request does not replace it
	e.Is(e.Complete(links[0].URL, newPassword), mfa.ErrFactorRequired)
	e.Must(e.With(links[0].URL, e.Code()))
	e.Is(e.Check(mailed), reset.ErrRevoked)
}

func TestOperatorIsToldWhyThereIsNoLink(t *testing.T) {
	r, _ := flowtest.WithHost(t, []account.Account{
		{ID: "1", Email: ann, Disabled: true},
		{ID: "2", Email: "sso@example.com", SSOOnly: true},
	})
	for email, want := range map[string]error{
		ann: reset.ErrDisabled, "sso@example.com": reset.ErrSSOOnly, "new@example.com": operator.ErrNoAccount,
	} {
		_, err := r.Main.Operator.Handover(t.Context(), email, nobody)
		r.Is(err, want)
		_, err = r.Main.Operator.Invite(t.Context(), email, "", nobody)
		r.Is(err, want)
	}
	_, err := r.Main.Operator.PlanForced(t.Context(), nil, true, func(string, error) {})
	r.Is(err, operator.ErrCannotList)
}

func invite(r *flowtest.Rig) string {
	_, err := r.Main.Operator.Invite(r.T.Context(), ann, "Ann", nobody)
	r.Must(err)
	return r.OnlyToken(r.Send(ann))
}

func TestInvitationExpiresAndCanBeResent(t *testing.T) {
	r := flowtest.New(t)
	first := invite(r)
	r.Clock.Advance(7 * 24 * time.Hour)
	r.Is(r.Check(first), reset.ErrExpired)
	second, third := invite(r), invite(r)
	r.Is(r.Check(second), reset.ErrReplaced)
	r.Clock.Advance(6 * 24 * time.Hour)
	r.Must(r.Complete(third, newPassword))
	if !r.SignsIn(ann, newPassword) {
		t.Error("the first password does not sign in")
	}
	_, err := r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	r.Is(err, operator.ErrHasPassword)
	r.Is(r.Main.Operator.RevokeInvite(t.Context(), ann, nobody), operator.ErrNoInvite)
}

func TestRevokedInviteeCannotReset(t *testing.T) {
	r := flowtest.New(t)
	token := invite(r)
	r.Must(r.Main.Operator.RevokeInvite(t.Context(), ann, nobody))
	r.Is(r.Check(token), reset.ErrRevoked)
	r.Request(ann)
	r.Recorded(ann, "request no_account")
}

func forceAll(r *flowtest.Rig, accounts int) (emails []string) {
	for i := range accounts {
		emails = append(emails, fmt.Sprintf("user%d@example.com", i))
		r.AddUser(r.T, emails[i])
	}
	ids, err := r.Main.Operator.PlanForced(r.T.Context(), emails, false, func(string, error) {})
	r.Must(err)
	r.Must(r.Main.Operator.StartForced(r.T.Context(), ids, "A backup was stolen."))
	return emails
}

func TestForcedResetResumes(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.New(t, database)
		emails := forceAll(r, 4*runtime.GOMAXPROCS(0))
		session, err := r.Main.SignIn.Login(t.Context(), emails[0], apptest.OldPassword, mfa.Factor{}, nobody)
		r.Must(err)

		ctx, interrupt := context.WithCancel(t.Context())
		r.Is(r.Main.Operator.RunForced(ctx, func(string, error) { interrupt() }), context.Canceled)
		if left, err := r.Main.Operator.ForcedLeft(t.Context()); err != nil || left == 0 || left == len(emails) {
			t.Fatalf("got %d left, %v, want some but not all", left, err)
		}
		r.Must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))

		if _, err := r.Main.SignIn.Session(t.Context(), session.Token); err == nil {
			t.Error("a session survived")
		}
		for _, email := range emails {
			arrived := r.Send(email)
			if r.SignsIn(email, apptest.OldPassword) || !strings.Contains(arrived[0].Text, "A backup was stolen.") {
				t.Errorf("%s kept its password, or was not told why", email)
			}
			r.Must(r.Complete(r.OnlyToken(arrived), newPassword))
		}
	})
}

func TestForcedMailLeavesRoomForResets(t *testing.T) {
	r := flowtest.WithAnn(t, func(o *app.Options) { o.Settings.Mail.Rate = limit.Rules{{Count: 5, Window: time.Hour}} })
	emails := forceAll(r, 8)
	r.Must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	sent := 0
	for _, email := range emails {
		sent += len(r.Send(email))
	}
	if sent != 4 {
		t.Errorf("got %d forced mails, want 4", sent)
	}
	r.Must(r.Check(r.RequestLink(ann)))
}
