package selfservice_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/guard"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

const nobody = "nobody@example.com"

// stoppedClock moves only when it is told to, so that waits can be compared exactly.
type stoppedClock struct{ millis atomic.Int64 }

func newStoppedClock() *stoppedClock {
	c := new(stoppedClock)
	c.millis.Store(time.Now().UnixMilli())
	return c
}

func (c *stoppedClock) advance(d time.Duration) { c.millis.Add(d.Milliseconds()) }

func (c *stoppedClock) option(o *app.Options) {
	o.Now = func() time.Time { return time.UnixMilli(c.millis.Load()) }
}

// subscriber returns a client in one /64 of one /56 of 2001:db8::/48.
func subscriber(home, subnet int) visitor.Client {
	return visitor.Client{IP: netip.MustParseAddr(fmt.Sprintf("2001:db8:0:%02x%02x::1", home, subnet))}
}

func TestResetSucceedsWhileSignInsFillTheHashQueue(t *testing.T) {
	r := flowtest.WithAnn(t, func(o *app.Options) {
		o.Settings.Password.Argon2Memory, o.Settings.Password.Argon2Time = 16<<10, 3
	})
	link := r.RequestLink(ann)

	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop()
	var guesses, turnedAway atomic.Int64
	for range 300 {
		flood.Go(func() {
			for ctx.Err() == nil {
				email := fmt.Sprintf("guess%d@example.com", guesses.Add(1))
				_, err := r.Main.SignIn.Login(ctx, email, "wrong", mfa.Factor{}, client(1))
				if errors.Is(err, limit.ErrBusy) {
					turnedAway.Add(1)
				}
			}
		})
	}
	testenv.Eventually(t, "the queue to be full", func() bool { return turnedAway.Load() > 0 })
	r.Must(r.Complete(link, apptest.NewPassword))
}

func TestWideNetworksAreLimitedButNotTheirLinks(t *testing.T) {
	r := flowtest.WithAnn(t, func(o *app.Options) {
		o.Settings.Limits.AttemptPerIP = limit.Rules{{Count: 1, Window: time.Hour}}
		o.Settings.Limits.RequestPerIP = limit.Rules{{Count: 1, Window: time.Hour}}
	})
	link := r.RequestLink(ann)
	for home := range 6 {
		signIns, requests := 0, 0
		for subnet := range 20 {
			from, email := subscriber(home, subnet), fmt.Sprintf("%d.%d@example.com", home, subnet)
			if _, err := r.Main.SignIn.Login(t.Context(), email, "wrong", mfa.Factor{}, from); waitFor(err) == 0 {
				signIns++
			}
			if err := r.Main.Flow.Request(t.Context(), email, from); err == nil {
				requests++
			}
		}
		allowed := 10
		if home == 5 {
			allowed = 0 // five homes have used up the /48
		}
		if signIns != allowed || requests != allowed {
			t.Errorf("home %d: got %d sign-ins and %d requests, want %d of each", home, signIns, requests, allowed)
		}
	}

	flow, key := r.Main.Flow, reset.Key{Token: link}
	if _, err := flow.Check(t.Context(), reset.Key{Token: strings.Repeat("5", 64)}, subscriber(0, 100)); waitFor(err) == 0 {
		t.Errorf("a made-up link: got %v, want a LimitError", err)
	}
	_, err := flow.Check(t.Context(), key, subscriber(0, 101))
	r.Must(err)
	if _, err := flow.Check(t.Context(), key, subscriber(0, 101)); waitFor(err) == 0 {
		t.Errorf("past the client's own limit: got %v, want a LimitError", err)
	}
	r.Must(flow.Cancellable(t.Context(), link, subscriber(0, 102)))
	_, err = flow.Complete(t.Context(), reset.Submission{Key: key, Password: apptest.NewPassword}, subscriber(0, 103))
	r.Must(err)
}

func TestLimitsThatAreOffStayOffForWideNetworks(t *testing.T) {
	r := flowtest.New(t)
	for subnet := range 60 {
		r.Must(r.Main.Flow.Request(t.Context(), nobody, subscriber(0, subnet)))
	}
}

func TestStrangerSeesNothingOfTheOwner(t *testing.T) {
	signIn := func(password string, from int) func(*flowtest.Rig) {
		return func(r *flowtest.Rig) {
			_, err := r.Main.SignIn.Login(r.T.Context(), ann, password, mfa.Factor{}, client(from))
			r.Must(err)
		}
	}
	for name, ownerActs := range map[string]func(*flowtest.Rig){
		"sign-in":                           signIn(apptest.OldPassword, 200),
		"sign-in from the stranger's place": signIn(apptest.OldPassword, 1),
		"reset": func(r *flowtest.Rig) {
			r.Must(r.Complete(r.RequestLink(ann), apptest.NewPassword))
			signIn(apptest.NewPassword, 1)(r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clock := newStoppedClock()
			r := flowtest.WithAnn(t, clock.option)
			guessBoth := func(from int) (throttled bool) {
				t.Helper()
				_, known := login(t, r.Service, ann, "wrong", from)
				_, unknown := login(t, r.Service, nobody, "wrong", from)
				if known.Error() != unknown.Error() {
					t.Fatalf("got %q for the account, want %q as for an unknown address", known, unknown)
				}
				return waitFor(known) > 0
			}
			for guess := range 20 {
				guessBoth(1 + guess/5)
			}
			clock.advance(time.Second)
			ownerActs(r)
			throttled := 0
			for guess := range 30 {
				if guessBoth(1 + guess%7) {
					throttled++
				}
				clock.advance(700 * time.Millisecond)
			}
			if throttled < 20 {
				t.Errorf("got %d of 30 guesses throttled, want 20 or more", throttled)
			}
		})
	}
}

func TestGuessesAfterAResetAreStillThrottled(t *testing.T) {
	r := flowtest.WithAnn(t, newStoppedClock().option)
	guess := func() {
		for range 5 {
			_, _ = login(t, r.Service, ann, "wrong", 1)
		}
	}
	guess()
	r.Must(r.Complete(r.RequestLink(ann), apptest.NewPassword))
	guess()
	if _, err := login(t, r.Service, ann, apptest.NewPassword, 1); waitFor(err) == 0 {
		t.Errorf("got %v for a sixth guess that is right, want a LimitError", err)
	}
}

// Argon2 allocates its memory anew for each hash, so allocated bytes count the hashes.
func TestEveryRefusedSignInCostsOneHash(t *testing.T) {
	const hashBytes = 16 << 20
	s := apptest.Idle(t, newStoppedClock().option, func(o *app.Options) {
		o.Settings.Password.Argon2Memory = hashBytes >> 10
	})
	s.AddUser(t, ann)
	s.AddUser(t, "disabled@example.com")
	want(t, s.Main.Users.SetDisabled(t.Context(), "disabled@example.com", true), nil)
	_, _ = login(t, s, "first@example.com", "wrong", 1) // makes the decoy hash

	for _, email := range []string{ann, nobody, "disabled@example.com"} {
		for guess := 1; guess <= 6; guess++ { // the sixth is throttled
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, _ = login(t, s, email, "wrong", 1)
			runtime.ReadMemStats(&after)
			if hashes := (after.TotalAlloc - before.TotalAlloc) / hashBytes; hashes != 1 {
				t.Errorf("%s, guess %d: got %d hashes, want 1", email, guess, hashes)
			}
		}
	}
}

// If a guess wrote nothing while codes are off, its speed would show whether a reset
// has turned them on again, and so whether the address has an account.
func TestShortCodeGuessIsStoredEvenWhileCodesAreOff(t *testing.T) {
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	for range 25 {
		_, err := r.Main.Flow.Check(t.Context(), reset.Key{Email: nobody, Code: "12345678"}, client(1))
		r.Is(err, reset.ErrWrongCode)
	}
	streak, err := r.Store.Guesses(t.Context(), guard.GuessSubject(r.Keys, "", nobody), "code streak", r.Now())
	r.Must(err)
	if streak.Wrong != 25 {
		t.Errorf("got %d stored guesses, want 25", streak.Wrong)
	}
}

func TestSignInThrottleAfterClockStepsBack(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		clock := newStoppedClock()
		s := apptest.Idle(t, database, clock.option)
		for range 5 {
			_, _ = login(t, s, nobody, "wrong", 1)
		}
		clock.advance(-time.Hour)
		if _, err := login(t, s, nobody, "wrong", 1); waitFor(err) != time.Second {
			t.Fatalf("got %v, want a wait of 1s", err)
		}
		clock.advance(time.Second)
		_, err := login(t, s, nobody, "wrong", 1)
		want(t, err, selfservice.ErrUnauthorized)
	})
}

func TestFactorLockAfterClockStepsBack(t *testing.T) {
	for name, useCode := range map[string]func(flowtest.Enrolled) error{
		"sign-in": func(e flowtest.Enrolled) error { return e.Login(apptest.OldPassword, e.Code()) },
		"reset":   func(e flowtest.Enrolled) error { return e.With(e.RequestLink(ann), e.Code()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := flowtest.WithFactor(t)
			for range 20 {
				e.Is(e.Login(apptest.OldPassword, mfa.Factor{TOTPCode: "1"}), mfa.ErrFactorInvalid)
			}
			e.Clock.Advance(-time.Hour)
			if wait := waitFor(useCode(e)); wait == 0 || wait > 24*time.Hour {
				t.Fatalf("got a wait of %v, want one of a day at most", wait)
			}
			e.Clock.Advance(24 * time.Hour)
			e.Must(useCode(e))
		})
	}
}

func TestShortCodeLockAfterClockStepsBack(t *testing.T) {
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	mailHasCode := func() bool {
		r.Request(ann)
		r.Drain()
		return r.Send(ann)[0].Code != ""
	}
	for range 20 {
		_, _ = r.Main.Flow.Check(t.Context(), reset.Key{Email: ann, Code: "1"}, client(1))
	}
	r.Clock.Advance(-time.Hour)
	if mailHasCode() {
		t.Fatal("got a code just after the step, want none")
	}
	r.Clock.Advance(24 * time.Hour)
	if !mailHasCode() {
		t.Error("got no code a day after the step, want one")
	}
}
