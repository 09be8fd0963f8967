package reset_test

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
)

func TestAHandedLinkIsAuditedToldOfAndStillNeedsTheSecondFactor(t *testing.T) {
	e := withFactor(t)
	links, err := e.Main.Operator.Handover(t.Context(), ann, nobody)
	e.must(err)
	if told := e.send(ann); len(told) != 1 || told[0].Link != "" {
		t.Fatalf("the owner got %+v", told)
	}
	e.recorded(ann, "request handed_over")

	mailed := e.ask(ann) // a stranger's request does not replace it
	e.is(e.complete(links[0].URL, newPassword), mfa.ErrFactorRequired)
	e.must(e.with(links[0].URL, e.code()))
	e.is(e.check(mailed), reset.ErrRevoked)
}

func TestAnOperatorIsToldWhyThereIsNoLink(t *testing.T) {
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, Disabled: true}, {ID: "2", Email: "sso@example.com", SSOOnly: true}})
	for email, want := range map[string]error{ann: reset.ErrDisabled, "sso@example.com": reset.ErrSSOOnly, "new@example.com": operator.ErrNoAccount} {
		_, err := r.Main.Operator.Handover(t.Context(), email, nobody)
		r.is(err, want)
		_, err = r.Main.Operator.Invite(t.Context(), email, "", nobody)
		r.is(err, want)
	}
	_, err := r.Main.Operator.PlanForced(t.Context(), nil, true, func(string, error) {})
	r.is(err, operator.ErrCannotList)
}

func invite(r *rig) string {
	_, err := r.Main.Operator.Invite(r.t.Context(), ann, "Ann", nobody)
	r.must(err)
	return r.onlyToken(r.send(ann))
}

func TestAnInvitationLastsSevenDaysAndCanBeSentAgain(t *testing.T) {
	r := newRig(t)
	first := invite(r)
	r.Clock.Advance(7 * 24 * time.Hour)
	r.is(r.check(first), reset.ErrExpired)
	second, third := invite(r), invite(r)
	r.is(r.check(second), reset.ErrReplaced)
	r.Clock.Advance(6 * 24 * time.Hour)
	if r.must(r.complete(third, newPassword)); !r.signsIn(ann, newPassword) {
		t.Error("the first password does not sign in")
	}
	_, err := r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	r.is(err, operator.ErrHasPassword)
	r.is(r.Main.Operator.RevokeInvite(t.Context(), ann, nobody), operator.ErrNoInvite)
}

func TestARevokedInviteeCannotGetInByAskingForAReset(t *testing.T) {
	r := newRig(t)
	token := invite(r)
	r.must(r.Main.Operator.RevokeInvite(t.Context(), ann, nobody))
	r.is(r.check(token), reset.ErrRevoked)
	r.request(ann)
	r.recorded(ann, "request no_account")
}

func forceAll(r *rig, accounts int) (emails []string) {
	for i := range accounts {
		emails = append(emails, fmt.Sprintf("user%d@example.com", i))
		r.AddUser(r.t, emails[i])
	}
	ids, err := r.Main.Operator.PlanForced(r.t.Context(), emails, false, func(string, error) {})
	r.must(err)
	r.must(r.Main.Operator.StartForced(r.t.Context(), ids, "A backup was stolen."))
	return emails
}

func TestAForcedResetResumesAndReachesEachAccountOnce(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := newRig(t, database)
		emails := forceAll(r, 4*runtime.GOMAXPROCS(0))
		session, err := r.Main.SignIn.Login(t.Context(), emails[0], apptest.OldPassword, mfa.Factor{}, nobody)
		r.must(err)

		ctx, interrupt := context.WithCancel(t.Context())
		r.is(r.Main.Operator.RunForced(ctx, func(string, error) { interrupt() }), context.Canceled)
		if left, err := r.Main.Operator.ForcedLeft(t.Context()); err != nil || left == 0 || left == len(emails) {
			t.Fatalf("%d left, %v", left, err)
		}
		r.must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))

		if _, err := r.Main.SignIn.Session(t.Context(), session.Token); err == nil {
			t.Error("a session survived")
		}
		for _, email := range emails {
			arrived := r.send(email)
			if r.signsIn(email, apptest.OldPassword) || !strings.Contains(arrived[0].Text, "A backup was stolen.") {
				t.Errorf("%s kept its password, or was not told why", email)
			}
			r.must(r.complete(r.onlyToken(arrived), newPassword))
		}
	})
}

func TestForcedMailLeavesRoomInTheRateForOrdinaryResets(t *testing.T) {
	r := withAnn(t, func(o *app.Options) { o.Settings.Mail.Rate = limit.Rules{{Count: 5, Window: time.Hour}} })
	emails := forceAll(r, 8)
	r.must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	sent := 0
	for _, email := range emails {
		sent += len(r.send(email))
	}
	if sent != 4 {
		t.Errorf("%d forced mails", sent)
	}
	r.must(r.check(r.ask(ann)))
}
