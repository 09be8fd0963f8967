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
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

func TestOneRacingSubmissionWins(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database)
		token := r.RequestLink(ann)
		errs := flowtest.Race(32, func(i int) error { return r.Complete(token, fmt.Sprint(newPassword, i)) })
		if flowtest.CountErrors(errs, nil) != 1 || flowtest.CountErrors(errs, reset.ErrUsed) != 31 {
			t.Fatalf("got %v, want 1 success and 31 ErrUsed", errs)
		}
		if winner := slices.Index(errs, nil); !r.SignsIn(ann, fmt.Sprint(newPassword, winner)) {
			t.Error("the winner's password does not sign in")
		}
		if notices := r.Send(ann); len(notices) != 1 {
			t.Errorf("got %d notices, want 1", len(notices))
		}
	})
}

func TestClaimDecidesWithoutCompareAndSet(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := flowtest.WithHost(t, flowtest.AnnAtHost, database)
		h.OnWrite = func(func() error) error { return nil }
		token := r.RequestLink(ann)
		errs := flowtest.Race(32, func(int) error { return r.Complete(token, newPassword) })
		if flowtest.CountErrors(errs, nil) != 1 || flowtest.CountErrors(errs, reset.ErrUsed) != 31 {
			t.Fatalf("got %v, want 1 success and 31 ErrUsed", errs)
		}
	})
}

func TestDoubleClickIsOneReset(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	form := reset.Submission{Key: reset.Key{Token: r.RequestLink(ann)}, Password: newPassword, Nonce: "n1"}
	errs := flowtest.Race(4, func(int) error { return r.Submit(form) })
	if flowtest.CountErrors(errs, nil) != 4 || h.Writes != 1 {
		t.Fatalf("got %v and %d writes, want 4 successes and 1 write", errs, h.Writes)
	}
	otherPassword, otherForm := form, form
	otherPassword.Password += "!"
	otherForm.Nonce = "n2"
	r.Is(r.Submit(otherPassword), reset.ErrUsed)
	r.Is(r.Submit(otherForm), reset.ErrUsed)
	r.Clock.Advance(2 * time.Minute)
	r.Is(r.Submit(form), reset.ErrUsed)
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

func TestRefusedPasswordKeepsTheLink(t *testing.T) {
	breaches := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "2E7A5AE6A49466A6AC578B98ADBA78C6AA6:12\r\n")
	}))
	defer breaches.Close()
	r := flowtest.WithAnn(t, withBcrypt, func(o *app.Options) {
		o.Settings.Password.Policy, o.Settings.Password.BreachAPI = "classic", breaches.URL
	})
	token := r.RequestLink(ann)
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
		if got := faults(r.Complete(token, password)); !slices.Contains(got, want) {
			t.Errorf("%.20q: got %q, want %q", password, got, want)
		}
	}
	other := "another"
	got := faults(r.Submit(reset.Submission{
		Key: reset.Key{Token: token}, Password: newPassword, Confirmation: &other,
	}))
	if !slices.Equal(got, []string{"mismatch"}) {
		t.Errorf("got %q, want a mismatch", got)
	}

	breaches.Close()
	r.Must(r.Complete(token, newPassword))
	if !strings.Contains(r.Logs.String(), "breach check is unavailable") {
		t.Error("the log does not say that the breach check was left out")
	}
}

func TestPasswordIsNormalisedButNotTrimmed(t *testing.T) {
	r := flowtest.WithAnn(t)
	r.Must(r.Complete(r.RequestLink(ann), " caf\u00e9 au lait, twice "))
	if !r.SignsIn(ann, " cafe\u0301 au lait, twice ") || r.SignsIn(ann, "caf\u00e9 au lait, twice") {
		t.Error("the password was trimmed, or not normalised")
	}
}

func TestFailedWriteKeepsTheLink(t *testing.T) {
	for name, c := range map[string]struct {
		failure error
		fault   string
	}{
		"the host is down":      {failure: errHostDown},
		"no row is touched":     {failure: account.ErrChanged},
		"its policy refuses it": {failure: &account.RefusedError{Reason: "Used before."}, fault: "host_policy:Used before."},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
			token := r.RequestLink(ann)
			h.OnWrite = func(func() error) error { return c.failure }
			if err := r.Complete(token, newPassword); c.fault == "" {
				r.Is(err, visitor.ErrUnavailable)
			} else if !slices.Equal(faults(err), []string{c.fault}) {
				t.Fatalf("got %v, want the host's reason", err)
			}
			r.Must(r.Check(token))
			r.Must(r.Settle())
			if len(r.Send(ann)) != 0 {
				t.Error("the owner was told of a change")
			}
			h.OnWrite = nil
			r.Must(r.Complete(token, newPassword))
		})
	}
}

func TestLostWriteReplyEndsTheLink(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.OnWrite = func(write func() error) error { return errors.Join(write(), context.DeadlineExceeded) }
	r.Is(r.Complete(token, newPassword), visitor.ErrUnavailable)
	r.Is(r.Complete(token, newPassword+"2"), reset.ErrUsed)

	r.Must(r.Settle())
	if notices := r.Send(ann); len(notices) != 1 || h.Password("1") != newPassword {
		t.Errorf("got %d notices and the password %q, want 1 and the new password", len(notices), h.Password("1"))
	}
}

func TestLateWriteSendsNotice(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	var late func() error
	h.OnWrite = func(write func() error) error { late = write; return context.DeadlineExceeded }
	r.Is(r.Complete(r.RequestLink(ann), newPassword), visitor.ErrUnavailable)
	for range 10 {
		r.Must(r.Settle())
	}
	r.Must(errors.Join(late(), r.Settle()))
	if notices := r.Send(ann); len(notices) != 1 {
		t.Errorf("got %d notices, want 1", len(notices))
	}
}

func TestLaterResetDoesNotConfirmAnEarlierWrite(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	h.OnWrite = func(func() error) error { return errHostDown }
	r.Is(r.Complete(r.RequestLink(ann), newPassword), visitor.ErrUnavailable)
	h.OnWrite = nil
	r.Must(r.Complete(r.RequestLink(ann), newPassword))
	requests, err := r.Store.Requests(t.Context(), "", "1", 2)
	r.Must(errors.Join(err, r.SettleRequest(requests[1])))
	if notices := r.Send(ann); len(notices) != 1 {
		t.Errorf("got %d notices, want 1", len(notices))
	}
}

func TestQuotedPasswordIsNotLogged(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	for _, failure := range []error{
		&account.RefusedError{Reason: newPassword + " is too common"}, errors.New("cannot store " + newPassword),
	} {
		h.OnWrite = func(func() error) error { return failure }
		if err := r.Complete(token, newPassword); err == nil || strings.Contains(err.Error()+r.Logs.String(), newPassword) {
			t.Errorf("got %v, want an error and a log without the password", err)
		}
	}
}

func TestRepeatFailsAfterAnotherChange(t *testing.T) {
	r := flowtest.WithAnn(t, func(o *app.Options) { o.Settings.AutoLogin = true })
	form := reset.Submission{Key: reset.Key{Token: r.RequestLink(ann)}, Password: newPassword, Nonce: "n1"}
	r.Must(errors.Join(r.Submit(form), r.Submit(form), r.Main.SignIn.SetPassword(t.Context(), ann, newPassword+"2")))
	r.Is(r.Submit(form), reset.ErrUsed)
}

// crash stops a submission dead in its write, before or after that takes effect.
func crash(r *flowtest.Rig, h *flowtest.Host, token, password string, written bool) {
	h.OnWrite = func(write func() error) error {
		if written {
			r.Must(write())
		}
		runtime.Goexit()
		return nil
	}
	flowtest.Race(1, func(int) error { return r.Complete(token, password) })
	h.OnWrite = nil
}

func TestCrashLeavesAllOrNothing(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := flowtest.WithHost(t, flowtest.AnnAtHost, database)
		token := r.RequestLink(ann)

		crash(r, h, token, newPassword, false)
		h.OnRead = func(string) error { return errHostDown }
		r.Is(r.Settle(), errHostDown)
		r.Is(r.Check(token), visitor.ErrUnavailable)
		h.OnRead = nil
		r.Must(r.Settle())
		r.Must(r.Check(token))
		if len(r.Send(ann)) != 0 {
			t.Error("the owner was told of a change")
		}

		crash(r, h, token, newPassword, true)
		later := r.RequestLink(ann) // asked for after the write, so settling must spare it
		requests, err := r.Store.Requests(t.Context(), "", "1", 2)
		r.Must(err)
		for range 2 {
			r.Must(r.SettleRequest(requests[1]))
		}
		r.Is(r.Check(token), reset.ErrUsed)
		r.Must(r.Check(later))
		if notices := r.Send(ann); len(notices) != 1 {
			t.Errorf("got %d notices, want 1", len(notices))
		}
		r.Recorded(ann, "complete recovered")
	})
}

func TestResetFinishesAfterHangUp(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	ctx, hangUp := context.WithCancel(t.Context())
	h.OnWrite = func(write func() error) error { hangUp(); return write() }
	_, err := r.Main.Flow.Complete(ctx, reset.Submission{
		Key: reset.Key{Token: r.RequestLink(ann)}, Password: newPassword,
	}, stranger)
	r.Must(err)
	r.Recorded(ann, "complete ok")
}
