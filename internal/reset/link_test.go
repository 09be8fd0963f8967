package reset_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/token"
)

func TestLinkEnds(t *testing.T) {
	for _, c := range []struct {
		name string
		then func(r *flowtest.Rig, token string) error
		want error
	}{
		{"not before its time", func(r *flowtest.Rig, _ string) error { r.Clock.Advance(58 * time.Minute); return nil }, nil},
		{"at expiry", func(r *flowtest.Rig, _ string) error { r.Clock.Advance(time.Hour); return nil }, reset.ErrExpired},
		{"on use", func(r *flowtest.Rig, token string) error { return r.Complete(token, newPassword) }, reset.ErrUsed},
		{"when a newer one is sent", func(r *flowtest.Rig, _ string) error { return r.Check(r.RequestLink(ann)) }, reset.ErrReplaced},
		{"when its owner cancels it", func(r *flowtest.Rig, token string) error {
			return errors.Join(r.Main.Flow.Cancel(r.T.Context(), token, nobody),
				r.Main.Flow.Cancel(r.T.Context(), token, nobody))
		}, reset.ErrCancelled},
		{"when the password changes", func(r *flowtest.Rig, _ string) error {
			return r.Main.SignIn.SetPassword(r.T.Context(), ann, apptest.OldPassword)
		}, reset.ErrRevoked},
		{"when the address changes, even back", func(r *flowtest.Rig, _ string) error {
			return errors.Join(r.Main.Users.SetEmail(r.T.Context(), ann, "b@example.com"),
				r.Main.Users.SetEmail(r.T.Context(), "b@example.com", ann))
		}, reset.ErrRevoked},
		{"when the account is disabled, even briefly", func(r *flowtest.Rig, _ string) error {
			return errors.Join(r.Main.Users.SetDisabled(r.T.Context(), ann, true),
				r.Main.Users.SetDisabled(r.T.Context(), ann, false))
		}, reset.ErrRevoked},
		{"when the account is deleted, even if made again", func(r *flowtest.Rig, _ string) error {
			defer r.AddUser(r.T, ann)
			return r.Main.Users.Delete(r.T.Context(), ann)
		}, reset.ErrRevoked},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := flowtest.WithAnn(t)
			token := r.RequestLink(ann)
			r.Must(c.then(r, token))
			r.Is(r.Check(token), c.want)
			r.Is(r.Complete(token, newPassword+"2"), c.want)
			if r.SignsIn(ann, newPassword+"2") != (c.want == nil) {
				t.Error("the answer and the password disagree")
			}
		})
	}
}

func TestHostChangeIsFinalOnceSeen(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.Change("1", func(a *account.Account) { a.Disabled = true })
	r.Is(r.Check(token), reset.ErrRevoked)
	h.Change("1", func(a *account.Account) { a.Disabled = false })
	r.Is(r.Check(token), reset.ErrRevoked)
}

func TestCancelWorksWhileHostIsDown(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.OnRead = func(string) error { return errHostDown }
	r.Must(errors.Join(r.Main.Flow.Cancellable(t.Context(), token, nobody), r.Main.Flow.Cancel(t.Context(), token, nobody)))
	r.Is(r.Main.Flow.Cancellable(t.Context(), token, nobody), reset.ErrCancelled)
}

func TestPurgeRevivesNoOlderLink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database, func(o *app.Options) { o.Settings.Cleanup.Keep = 0 })
		older, newer := r.RequestLink(ann), r.RequestLink(ann)
		r.Must(r.Main.Flow.Cancel(t.Context(), newer, nobody))
		r.Clock.Advance(time.Second)
		if purged, err := r.Purge(t.Context()); err != nil || purged.Links != 2 {
			t.Fatalf("got %+v, %v, want 2 purged links", purged, err)
		}
		r.Is(r.Check(older), reset.ErrNotFound)
	})
}

func TestAddressMustMatchToken(t *testing.T) {
	r := flowtest.WithAnn(t)
	s := reset.Submission{Key: reset.Key{Token: r.RequestLink(ann), Email: "bob@example.com"}, Password: newPassword}
	r.Is(r.Submit(s), reset.ErrNotFound)
	s.Email = "ANN@example.com"
	r.Must(r.Submit(s))
}

func TestRealmsShareNoLinksOrSessions(t *testing.T) {
	r := flowtest.WithAnn(t, flowtest.WithCodes, func(o *app.Options) {
		o.Settings.Realms = map[string]config.Realm{"staff": o.Settings.Realm}
	})
	staff, err := r.Realm("staff")
	r.Must(err)
	_, err = staff.Users.Add(t.Context(), ann, "", apptest.OldPassword)
	r.Must(err)

	token, code := askWithCode(r)
	for _, key := range []reset.Key{{Token: token}, {Email: ann, Code: code}} {
		_, err = staff.Flow.Complete(t.Context(), reset.Submission{Key: key, Password: newPassword}, nobody)
		r.Is(err, reset.ErrNotFound)
	}
	session, err := r.Main.SignIn.Login(t.Context(), ann, apptest.OldPassword, mfa.Factor{}, nobody)
	r.Must(err)
	if _, err := staff.SignIn.Session(t.Context(), session.Token); err == nil {
		t.Error("the session counts in the other realm")
	}
	r.Must(r.Check(token))
}

const sample = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

var pasted = map[string]error{
	sample:                               nil,
	sample + ".":                         nil,
	sample + ").":                        nil,
	sample + "。":                         nil,
	sample + " and then":                 nil,
	"<" + sample + ">":                   nil,
	strings.ToUpper(sample):              nil,
	sample[:20] + " " + sample[20:]:      nil,
	sample[:20] + "\r\n" + sample[20:]:   nil,
	sample[:20] + "\u200b" + sample[20:]: nil,
	sample + "&utm_source=mail":          nil,
	sample + "?utm_source=mail":          nil,
	"https://example.com/reset-password?token=" + sample + "&a=b": nil,
	"":                                 reset.ErrIncomplete,
	sample[:40]:                        reset.ErrIncomplete,
	sample[:40] + "...":                reset.ErrIncomplete,
	sample + "0":                       reset.ErrNotFound,
	sample[:63] + "z":                  reset.ErrNotFound,
	strings.Repeat(" ", 5000) + sample: reset.ErrNotFound,
}

func TestTokenIsFoundInPastedText(t *testing.T) {
	for text, want := range pasted {
		if got, err := reset.CleanToken(text); !errors.Is(err, want) || (err == nil && got != sample) ||
			errors.Is(err, reset.ErrIncomplete) != errors.Is(want, reset.ErrIncomplete) {
			t.Errorf("%.90q: got %q, %v, want the error %v", text, got, err, want)
		}
	}
}

func FuzzPastedLink(f *testing.F) {
	for text := range pasted {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := reset.CleanToken(text)
		if err != nil {
			if !errors.Is(err, reset.ErrNotFound) {
				t.Fatalf("got %v, want ErrNotFound", err)
			}
			return
		}
		if again, _ := reset.CleanToken(got); !token.WellFormed(got) || again != got {
			t.Fatalf("got %q, then %q, want the same well-formed token", got, again)
		}
	})
}
