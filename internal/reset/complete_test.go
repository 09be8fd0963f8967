package reset_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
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

func TestOfRacingSubmissionsOneWinsAndItsPasswordSignsIn(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database)
		token := r.ask(ann)
		errs := race(32, func(i int) error { return r.complete(token, fmt.Sprint(newPassword, i)) })
		if count(errs, nil) != 1 || count(errs, reset.ErrUsed) != 31 {
			t.Fatal(errs)
		}
		if winner := slices.Index(errs, nil); !r.signsIn(ann, fmt.Sprint(newPassword, winner)) {
			t.Error("the winner's password does not sign in")
		}
		if notices := r.send(ann); len(notices) != 1 {
			t.Errorf("%d notices", len(notices))
		}
	})
}

func TestTheClaimAloneDecidesWhereTheSourceHasNoCompareAndSet(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := withHost(t, annAtHost, database)
		h.onWrite = func(func() error) error { return nil }
		token := r.ask(ann)
		if errs := race(32, func(int) error { return r.complete(token, newPassword) }); count(errs, nil) != 1 || count(errs, reset.ErrUsed) != 31 {
			t.Fatal(errs)
		}
	})
}

func TestADoubleClickIsOneResetWithOneAnswer(t *testing.T) {
	r, h := withHost(t, annAtHost)
	form := reset.Submission{Key: reset.Key{Token: r.ask(ann)}, Password: newPassword, Nonce: "n1"}
	if errs := race(4, func(int) error { return r.submit(form) }); count(errs, nil) != 4 || h.writes != 1 {
		t.Fatalf("%v, %d writes", errs, h.writes)
	}
	otherPassword, otherForm := form, form
	otherPassword.Password += "!"
	otherForm.Nonce = "n2"
	r.is(r.submit(otherPassword), reset.ErrUsed)
	r.is(r.submit(otherForm), reset.ErrUsed)
	r.Clock.Advance(2 * time.Minute)
	r.is(r.submit(form), reset.ErrUsed)
}

func withBcrypt(o *app.Options) {
	o.Settings.Password = config.Password{Policy: "standard", Hash: "bcrypt", BcryptCost: 4}
}

func faults(err error) (found []string) {
	if invalid, ok := errors.AsType[*visitor.InvalidError](err); ok {
		for _, p := range invalid.Problems {
			found = append(found, strings.TrimSuffix(string(p.Fault)+":"+string(p.Rule)+p.Detail, ":"))
		}
	}
	return found
}

func TestARefusedPasswordSaysWhyAndLeavesTheLinkUsable(t *testing.T) {
	breaches := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "2E7A5AE6A49466A6AC578B98ADBA78C6AA6:12\r\n")
	}))
	defer breaches.Close()
	r := withAnn(t, withBcrypt, func(o *app.Options) {
		o.Settings.Password.Policy, o.Settings.Password.BreachAPI = "classic", breaches.URL
	})
	token := r.ask(ann)
	for password, want := range map[string]string{
		"":                                "required",
		"Ab1!":                            "rule:length",
		"no upper case 1!":                "rule:upper",
		apptest.OldPassword:               "rule:reused",
		"Tr0ub4dor&3":                     "breached",
		"Aa1!\xff\xfe long enough":        "malformed",
		"Aa1" + strings.Repeat("€", 25):   "too_long",
		strings.Repeat("Aa1!", 256) + "x": "too_long",
	} {
		if got := faults(r.complete(token, password)); !slices.Contains(got, want) {
			t.Errorf("%.20q: got %q, want %q", password, got, want)
		}
	}
	other := "another"
	if got := faults(r.submit(reset.Submission{Key: reset.Key{Token: token}, Password: newPassword, Confirmation: &other})); !slices.Equal(got, []string{"mismatch"}) {
		t.Errorf("got %q", got)
	}

	breaches.Close()
	r.must(r.complete(token, newPassword))
	if !strings.Contains(r.Logs.String(), "breach check is unavailable") {
		t.Error("the log does not say that the breach check was left out")
	}
}

func TestAPasswordIsKeptWholeAndMatchedInAnyNormalForm(t *testing.T) {
	r := withAnn(t)
	r.must(r.complete(r.ask(ann), " caf\u00e9 au lait, twice "))
	if !r.signsIn(ann, " cafe\u0301 au lait, twice ") || r.signsIn(ann, "caf\u00e9 au lait, twice") {
		t.Error("the password was trimmed, or not normalised")
	}
}

func TestAFailedWriteLeavesTheLinkUsable(t *testing.T) {
	for name, c := range map[string]struct {
		failure error
		fault   string
	}{
		"the host is down":      {failure: errHostDown},
		"no row is touched":     {failure: account.ErrChanged},
		"its policy refuses it": {&account.RefusedError{Reason: "Used before."}, "host_policy:Used before."},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, h := withHost(t, annAtHost)
			token := r.ask(ann)
			h.onWrite = func(func() error) error { return c.failure }
			if err := r.complete(token, newPassword); c.fault == "" {
				r.is(err, visitor.ErrUnavailable)
			} else if !slices.Equal(faults(err), []string{c.fault}) {
				t.Fatal(err)
			}
			r.must(r.check(token))
			if r.must(r.settle()); len(r.send(ann)) != 0 {
				t.Error("the owner was told of a change")
			}
			h.onWrite = nil
			r.must(r.complete(token, newPassword))
		})
	}
}

func TestAWriteWhoseAnswerIsLostEndsTheLinkAndTellsTheOwner(t *testing.T) {
	r, h := withHost(t, annAtHost)
	token := r.ask(ann)
	h.onWrite = func(write func() error) error { return errors.Join(write(), context.DeadlineExceeded) }
	r.is(r.complete(token, newPassword), visitor.ErrUnavailable)
	r.is(r.complete(token, newPassword+"2"), reset.ErrUsed)

	r.must(r.settle())
	if notices := r.send(ann); len(notices) != 1 || h.password("1") != newPassword {
		t.Errorf("%d notices, password %q", len(notices), h.password("1"))
	}
}

func TestAWriteThatLandsLongAfterItWasGivenUpOnIsStillToldOf(t *testing.T) {
	r, h := withHost(t, annAtHost)
	var late func() error
	h.onWrite = func(write func() error) error { late = write; return context.DeadlineExceeded }
	r.is(r.complete(r.ask(ann), newPassword), visitor.ErrUnavailable)
	for range 10 {
		r.must(r.settle())
	}
	r.must(errors.Join(late(), r.settle()))
	if notices := r.send(ann); len(notices) != 1 {
		t.Errorf("%d notices", len(notices))
	}
}

func TestALaterLinksResetIsNotTakenForAWriteInDoubt(t *testing.T) {
	r, h := withHost(t, annAtHost)
	h.onWrite = func(func() error) error { return errHostDown }
	r.is(r.complete(r.ask(ann), newPassword), visitor.ErrUnavailable)
	h.onWrite = nil
	r.must(r.complete(r.ask(ann), newPassword))
	requests, err := r.Store.Requests(t.Context(), "", "1", 2)
	r.must(errors.Join(err, r.settleRequest(requests[1])))
	if notices := r.send(ann); len(notices) != 1 {
		t.Errorf("%d notices", len(notices))
	}
}

func TestASourceThatQuotesThePasswordDoesNotGetItLogged(t *testing.T) {
	r, h := withHost(t, annAtHost)
	token := r.ask(ann)
	for _, failure := range []error{&account.RefusedError{Reason: newPassword + " is too common"}, errors.New("cannot store " + newPassword)} {
		h.onWrite = func(func() error) error { return failure }
		if err := r.complete(token, newPassword); err == nil || strings.Contains(err.Error()+r.Logs.String(), newPassword) {
			t.Errorf("got %v", err)
		}
	}
}

func TestARepeatedFormSignsNobodyInAfterThePasswordHasChangedAgain(t *testing.T) {
	r := withAnn(t, func(o *app.Options) { o.Settings.AutoLogin = true })
	form := reset.Submission{Key: reset.Key{Token: r.ask(ann)}, Password: newPassword, Nonce: "n1"}
	r.must(errors.Join(r.submit(form), r.submit(form), r.Main.SignIn.SetPassword(t.Context(), ann, newPassword+"2")))
	r.is(r.submit(form), reset.ErrUsed)
}

// crash stops a submission dead in its write, before or after that takes effect.
func crash(r *rig, h *host, token, password string, written bool) {
	h.onWrite = func(write func() error) error {
		if written {
			r.must(write())
		}
		runtime.Goexit()
		return nil
	}
	race(1, func(int) error { return r.complete(token, password) })
	h.onWrite = nil
}

func TestACrashLeavesAllOrNothing(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := withHost(t, annAtHost, database)
		token := r.ask(ann)

		crash(r, h, token, newPassword, false)
		h.onRead = func(string) error { return errHostDown }
		r.is(r.settle(), errHostDown)
		r.is(r.check(token), visitor.ErrUnavailable)
		h.onRead = nil
		r.must(r.settle())
		if r.must(r.check(token)); len(r.send(ann)) != 0 {
			t.Error("the owner was told of a change")
		}

		crash(r, h, token, newPassword, true)
		later := r.ask(ann) // asked for after the write, so settling must spare it
		requests, err := r.Store.Requests(t.Context(), "", "1", 2)
		r.must(err)
		for range 2 {
			r.must(r.settleRequest(requests[1]))
		}
		r.is(r.check(token), reset.ErrUsed)
		r.must(r.check(later))
		if notices := r.send(ann); len(notices) != 1 {
			t.Errorf("%d notices", len(notices))
		}
		r.recorded(ann, "complete recovered")
	})
}

func TestAClientThatHangsUpDoesNotHalveAReset(t *testing.T) {
	r, h := withHost(t, annAtHost)
	ctx, hangUp := context.WithCancel(t.Context())
	h.onWrite = func(write func() error) error { hangUp(); return write() }
	_, err := r.Main.Flow.Complete(ctx, reset.Submission{Key: reset.Key{Token: r.ask(ann)}, Password: newPassword}, stranger)
	r.must(err)
	r.recorded(ann, "complete ok")
}
