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
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

func withLimits(o *app.Options) { o.Settings.Limits = config.Defaults().Limits }

func askWithCode(r *flowtest.Rig) (token, code string) {
	r.Request(ann)
	arrived := r.Send(ann)
	m := arrived[len(arrived)-1]
	return apptest.Token(m), m.Code
}

func retryAfter(err error) time.Duration {
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		return limited.RetryAfter
	}
	return 0
}

func TestClientLimitCoversOneNetwork(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database, withLimits)
		token := r.RequestLink(ann)
		from := func(ip string) error {
			return r.Main.Flow.Request(t.Context(), ann, visitor.Client{IP: netip.MustParseAddr(ip)})
		}
		for _, ip := range []string{"2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8::4", "2001:db8::ffff:5"} {
			r.Must(from(ip))
		}
		wait := retryAfter(from("2001:db8::6"))
		if wait <= 0 || wait > time.Minute {
			t.Fatalf("got %v, want a wait of up to a minute", wait)
		}
		r.Must(from("2001:db8:0:1::1"))
		r.Clock.Advance(wait + time.Millisecond)
		r.Must(from("2001:db8::6"))

		errs := flowtest.Race(25, func(int) error {
			_, err := r.Main.Flow.Check(t.Context(), reset.Key{Token: token}, stranger)
			return err
		})
		if flowtest.CountErrors(errs, nil) != 20 {
			t.Errorf("got %v, want 20 successes", errs)
		}
		r.Must(r.Check(token))
	})
}

func TestCooldownProtectsOnlyAWorkingLink(t *testing.T) {
	r := flowtest.WithAnn(t, withLimits)
	token := r.RequestLink(ann)
	r.Request(ann)
	if len(r.Send(ann)) != 0 {
		t.Fatal("a second mail went out")
	}
	r.Recorded(ann, "request cooldown")
	r.Must(r.Main.Flow.Cancel(t.Context(), token, nobody))
	token = r.RequestLink(ann)
	r.Clock.Advance(time.Minute)
	r.RequestLink(ann)
	r.Is(r.Check(token), reset.ErrReplaced)
}

func TestStrangerCannotFloodOrLockOut(t *testing.T) {
	r := flowtest.WithAnn(t, withLimits)
	mails, newest := 0, ""
	for minute := 0; minute < 12*60; minute += 5 {
		r.Request(ann)
		if arrived := r.Send(ann); len(arrived) > 0 {
			mails, newest = mails+1, r.OnlyToken(arrived)
		}
		link, err := r.Main.Flow.Peek(t.Context(), reset.Key{Token: newest})
		if err != nil || link.ExpiresAt.Sub(r.Now()) < 14*time.Minute {
			t.Fatalf("minute %d: got %v left and error %v, want a link with 14 minutes left",
				minute, link.ExpiresAt.Sub(r.Now()), err)
		}
		r.Clock.Advance(5 * time.Minute)
	}
	if mails > 10+12*60/45 {
		t.Errorf("got %v, want at most 26 mails", mails)
	}
	r.Recorded(ann, "request account_limit")
}

func TestAccountPastItsLimitStillGetsALink(t *testing.T) {
	r := flowtest.WithAnn(t, withLimits)
	for range 3 {
		r.Must(r.Main.Flow.Cancel(t.Context(), r.RequestLink(ann), nobody))
	}
	r.Clock.Advance(13 * time.Minute)
	r.Request(ann)
	if len(r.Send(ann)) != 0 {
		t.Fatal("a mail went out early")
	}
	r.Clock.Advance(2 * time.Minute)
	r.Must(r.Check(r.RequestLink(ann)))
}

func TestAliasesCannotStarveTheOwner(t *testing.T) {
	aliases := []string{"old@example.org", "older@example.org"}
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: ann, Aliases: aliases}}, withLimits)
	pester := func() {
		for _, alias := range aliases {
			r.Request(alias)
			r.Send(alias)
		}
		r.Clock.Advance(5 * time.Minute)
	}
	for range 60 {
		pester()
	}
	for range 12 {
		r.Request(ann)
		if len(r.Waiting(ann)) > 0 {
			token := r.OnlyToken(r.Send(ann))
			pester()
			pester()
			r.Must(r.Check(token))
			return
		}
		pester()
	}
	t.Fatal("the owner got no link in an hour")
}

func TestSSOAccountGetsNoMailPastItsLimit(t *testing.T) {
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: ann, SSOOnly: true}}, withLimits)
	mails := 0
	for range 40 {
		r.Request(ann)
		mails += len(r.Send(ann))
		r.Clock.Advance(30 * time.Minute)
	}
	if mails != 10 {
		t.Errorf("got %v, want 10 mails", mails)
	}
}

func TestLookUpsAndRefusalsHaveSeparateAuditLimits(t *testing.T) {
	r := flowtest.WithAnn(t, withLimits)
	for range 5000 {
		_ = r.Main.Flow.Request(t.Context(), "flood@example.com", stranger)
	}
	r.Request("typo@example.com")
	r.Recorded("typo@example.com", "request no_account")
	if len(r.Events("flood@example.com")) > 30 {
		t.Errorf("got %d events of one client, want at most 30", len(r.Events("flood@example.com")))
	}

	fillQueue(r, 3000)
	r.Drain()
	for range 200 {
		r.Is(r.Check(sample), reset.ErrNotFound)
	}
	if refusals := strings.Count(r.Logs.String(), "outcome=not_found"); refusals != 200 {
		t.Errorf("got %d stored refusals, want 200; their timing would show the difference", refusals)
	}
}

func byCode(r *flowtest.Rig, email, code string) error {
	return r.Submit(reset.Submission{Key: reset.Key{Email: email, Code: code}, Password: newPassword})
}

func TestShortCodeAndLinkEndEachOther(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database, flowtest.WithCodes)
		r.AddUser(t, "bob@example.com")
		token, code := askWithCode(r)
		r.Is(byCode(r, "bob@example.com", code), reset.ErrWrongCode)
		r.Must(byCode(r, "Ann@example.com", code[:4]+" "+code[4:]))
		r.Is(r.Check(token), reset.ErrUsed)
		r.Is(byCode(r, ann, code), reset.ErrWrongCode)

		token, code = askWithCode(r)
		r.Must(r.Complete(token, newPassword))
		r.Is(byCode(r, ann, code), reset.ErrWrongCode)

		token, code = askWithCode(r)
		r.Clock.Advance(10 * time.Minute)
		r.Is(byCode(r, ann, code), reset.ErrWrongCode)
		r.Must(r.Check(token))
	})
}

func TestWrongShortCodesKeepTheLink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database, flowtest.WithCodes)
		guess := func(times int) {
			errs := flowtest.Race(times, func(int) error { return byCode(r, ann, "wrong") })
			if flowtest.CountErrors(errs, reset.ErrWrongCode) != times {
				t.Fatalf("got %v, want only ErrWrongCode", errs)
			}
		}
		token, code := askWithCode(r)
		guess(4)
		_, err := r.Main.Flow.Check(t.Context(), reset.Key{Email: ann, Code: code}, nobody)
		r.Must(err)
		guess(1)
		r.Is(byCode(r, ann, code), reset.ErrWrongCode)
		r.Must(r.Check(token))

		guess(18) // twenty in a row
		token, code = askWithCode(r)
		if code != "" {
			t.Fatal("a code was mailed while codes are off")
		}
		r.Must(r.Complete(token, newPassword))
		_, code = askWithCode(r)
		r.Must(byCode(r, ann, code))
	})
}
