package reset_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/visitor"
)

func withLimits(o *app.Options) { o.Settings.Limits = config.Defaults().Limits }

func withCodes(o *app.Options) { o.Settings.Link.Code = true }

func askWithCode(r *rig) (token, code string) {
	r.request(ann)
	arrived := r.send(ann)
	m := arrived[len(arrived)-1]
	return apptest.Token(m), m.Code
}

func retryAfter(err error) time.Duration {
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		return limited.RetryAfter
	}
	return 0
}

func TestAClientsLimitCoversItsWholeNetworkAndSparesOthers(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database, withLimits)
		token := r.ask(ann)
		from := func(ip string) error {
			return r.Main.Flow.Request(t.Context(), ann, visitor.Client{IP: netip.MustParseAddr(ip)})
		}
		for _, ip := range []string{"2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8::4", "2001:db8::ffff:5"} {
			r.must(from(ip))
		}
		wait := retryAfter(from("2001:db8::6"))
		if wait <= 0 || wait > time.Minute {
			t.Fatalf("told to wait %v", wait)
		}
		r.must(from("2001:db8:0:1::1"))
		r.Clock.Advance(wait + time.Millisecond)
		r.must(from("2001:db8::6"))

		errs := race(25, func(int) error {
			_, err := r.Main.Flow.Check(t.Context(), reset.Key{Token: token}, stranger)
			return err
		})
		if count(errs, nil) != 20 {
			t.Errorf("checks: %v", errs)
		}
		r.must(r.check(token))
	})
}

func TestTheCooldownIsSilentAndProtectsOnlyALiveLink(t *testing.T) {
	r := withAnn(t, withLimits)
	token := r.ask(ann)
	if r.request(ann); len(r.send(ann)) != 0 {
		t.Fatal("a second mail went out")
	}
	r.recorded(ann, "request cooldown")
	r.must(r.Main.Flow.Cancel(t.Context(), token, nobody))
	token = r.ask(ann)
	r.Clock.Advance(time.Minute)
	r.ask(ann)
	r.is(r.check(token), reset.ErrReplaced)
}

func TestAStrangerWhoAsksAllDayNeitherFloodsNorLocksOutTheOwner(t *testing.T) {
	r := withAnn(t, withLimits)
	mails, newest := 0, ""
	for minute := 0; minute < 12*60; minute += 5 {
		r.request(ann)
		if arrived := r.send(ann); len(arrived) > 0 {
			mails, newest = mails+1, r.onlyToken(arrived)
		}
		link, err := r.Main.Flow.Peek(t.Context(), reset.Key{Token: newest})
		if err != nil || link.ExpiresAt.Sub(r.Now()) < 14*time.Minute {
			t.Fatalf("minute %d: the newest link has %v left, %v", minute, link.ExpiresAt.Sub(r.Now()), err)
		}
		r.Clock.Advance(5 * time.Minute)
	}
	if mails > 10+12*60/45 {
		t.Errorf("%d mails", mails)
	}
	r.recorded(ann, "request account_limit")
}

func TestPastItsLimitAnAccountWithNoLinkGetsOneMailInFifteenMinutes(t *testing.T) {
	r := withAnn(t, withLimits)
	for range 3 {
		r.must(r.Main.Flow.Cancel(t.Context(), r.ask(ann), nobody))
	}
	r.Clock.Advance(13 * time.Minute)
	if r.request(ann); len(r.send(ann)) != 0 {
		t.Fatal("a mail went out early")
	}
	r.Clock.Advance(2 * time.Minute)
	r.must(r.check(r.ask(ann)))
}

func TestAStrangerWhoAsksForUnreadAliasesCannotStarveTheOwner(t *testing.T) {
	aliases := []string{"old@example.org", "older@example.org"}
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, Aliases: aliases}}, withLimits)
	pester := func() {
		for _, alias := range aliases {
			r.request(alias)
			r.send(alias)
		}
		r.Clock.Advance(5 * time.Minute)
	}
	for range 60 {
		pester()
	}
	for range 12 {
		if r.request(ann); len(r.waiting(ann)) > 0 {
			token := r.onlyToken(r.send(ann))
			pester()
			pester()
			r.must(r.check(token))
			return
		}
		pester()
	}
	t.Fatal("the owner got no link in an hour")
}

func TestAnAccountThatNeedsNoLinkGetsNoMailPastItsLimit(t *testing.T) {
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, SSOOnly: true}}, withLimits)
	mails := 0
	for range 40 {
		r.request(ann)
		mails += len(r.send(ann))
		r.Clock.Advance(30 * time.Minute)
	}
	if mails != 10 {
		t.Errorf("%d mails", mails)
	}
}

func TestLookUpsAndRefusalsDoNotUseUpEachOthersRoomInTheAuditTrail(t *testing.T) {
	r := withAnn(t, withLimits)
	for range 5000 {
		_ = r.Main.Flow.Request(t.Context(), "flood@example.com", stranger)
	}
	r.request("typo@example.com")
	if r.recorded("typo@example.com", "request no_account"); len(r.trail("flood@example.com")) > 30 {
		t.Errorf("%d events of one client", len(r.trail("flood@example.com")))
	}

	fillInbox(r, 3000)
	r.drain()
	for range 200 {
		r.is(r.check(sample), reset.ErrNotFound)
	}
	if refusals := strings.Count(r.Logs.String(), "outcome=not_found"); refusals != 200 {
		t.Errorf("after unknown addresses, only %d refusals were stored, which their timing would show", refusals)
	}
}

func byCode(r *rig, email, code string) error {
	return r.submit(reset.Submission{Key: reset.Key{Email: email, Code: code}, Password: newPassword})
}

func TestAShortCodeAndItsLinkEndEachOther(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database, withCodes)
		r.AddUser(t, "bob@example.com")
		token, code := askWithCode(r)
		r.is(byCode(r, "bob@example.com", code), reset.ErrWrongCode)
		r.must(byCode(r, "Ann@example.com", code[:4]+" "+code[4:]))
		r.is(r.check(token), reset.ErrUsed)
		r.is(byCode(r, ann, code), reset.ErrWrongCode)

		token, code = askWithCode(r)
		r.must(r.complete(token, newPassword))
		r.is(byCode(r, ann, code), reset.ErrWrongCode)

		token, code = askWithCode(r)
		r.Clock.Advance(10 * time.Minute)
		r.is(byCode(r, ann, code), reset.ErrWrongCode)
		r.must(r.check(token))
	})
}

func TestWrongShortCodesEndTheCodeButNeverTheLink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database, withCodes)
		guess := func(times int) {
			if errs := race(times, func(int) error { return byCode(r, ann, "wrong") }); count(errs, reset.ErrWrongCode) != times {
				t.Fatal(errs)
			}
		}
		token, code := askWithCode(r)
		guess(4)
		_, err := r.Main.Flow.Check(t.Context(), reset.Key{Email: ann, Code: code}, nobody)
		r.must(err)
		guess(1)
		r.is(byCode(r, ann, code), reset.ErrWrongCode)
		r.must(r.check(token))

		guess(18) // twenty in a row
		if token, code = askWithCode(r); code != "" {
			t.Fatal("a code was mailed while codes are off")
		}
		r.must(r.complete(token, newPassword))
		_, code = askWithCode(r)
		r.must(byCode(r, ann, code))
	})
}
