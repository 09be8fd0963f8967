package reset_test

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/mail"
)

func TestAFailedSendKillsNoGoodLinkAndALateMailHasItsWholeLife(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database)
		older := r.ask(ann)
		r.post.fail(errOutage)
		r.request(ann)
		r.send(ann)
		r.must(r.check(older))
		r.post.fault = func(mail.Message) *mail.Error {
			r.must(r.check(older)) // nor while a retry stalls
			return errOutage
		}
		r.send(ann)

		r.Clock.Advance(50 * time.Minute)
		r.post.fail(nil)
		newer := r.onlyToken(r.send(ann))
		r.is(r.check(older), reset.ErrReplaced)
		r.Clock.Advance(55 * time.Minute)
		r.must(r.check(newer))
	})
}

func TestALinkThatMayHaveArrivedWorksBesideTheRetrysUntilOneIsUsed(t *testing.T) {
	r := withAnn(t)
	r.post.fail(errDropped)
	r.request(ann)
	first := r.send(ann)[0]
	r.post.fail(nil)
	second := r.send(ann)[0]
	if first.ID == second.ID || first.Link == second.Link {
		t.Fatal("the retry repeats the first mail")
	}
	r.must(r.check(apptest.Token(second)))
	r.must(r.complete(apptest.Token(first), newPassword))
	r.is(r.check(apptest.Token(second)), reset.ErrUsed)
}

func TestAMailIsDroppedOnceItsRequestIsOver(t *testing.T) {
	for name, end := range map[string]func(r *rig, token string) error{
		"used":      func(r *rig, token string) error { return r.complete(token, newPassword) },
		"cancelled": func(r *rig, token string) error { return r.Main.Flow.Cancel(r.t.Context(), token, nobody) },
		"moved":     func(r *rig, _ string) error { return r.Main.Users.SetEmail(r.t.Context(), ann, "b@example.com") },
		"disabled":  func(r *rig, _ string) error { return r.Main.Users.SetDisabled(r.t.Context(), ann, true) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := withAnn(t)
			r.post.fail(errDropped)
			r.must(end(r, r.ask(ann)))
			r.post.fail(nil)
			if slices.ContainsFunc(r.send(ann), func(m mail.Message) bool { return m.Link != "" }) || len(r.waiting(ann)) > 0 {
				t.Error("the link was sent again, or still waits")
			}
			r.recorded(ann, "send dropped")
		})
	}
}

// retryUntilOver follows a delivery's own schedule, and returns when each attempt was.
func retryUntilOver(r *rig) (attempts []time.Duration) {
	started := r.Now()
	for waiting := r.waiting(ann); len(waiting) > 0; waiting = r.waiting(ann) {
		r.Clock.Advance(max(0, waiting[0].NextAt.Sub(r.Now())))
		attempts = append(attempts, r.Now().Sub(started))
		r.send(ann)
	}
	return attempts
}

func TestATemporaryFaultIsRetriedSoonAndOutlasted(t *testing.T) {
	r := withAnn(t)
	ends := r.Now().Add(20 * time.Minute)
	r.post.fault = func(mail.Message) *mail.Error {
		if r.Now().Before(ends) {
			return &mail.Error{Step: "recipient", Err: errors.New("451 try later")}
		}
		return nil
	}
	r.request(ann)
	attempts := retryUntilOver(r)
	if last := attempts[len(attempts)-1]; attempts[1] > 10*time.Second || last > 23*time.Minute {
		t.Errorf("attempts at %v", attempts)
	}
	r.recorded(ann, "send sent")
	if log := r.Logs.String(); !strings.Contains(log, "recipient: 451 try later") {
		t.Error("the log names no step and cause")
	}
}

func TestMailThatMayBeArrivingIsRetriedSparinglyForADay(t *testing.T) {
	r := withAnn(t)
	r.post.fail(errDropped)
	r.request(ann)
	attempts := retryUntilOver(r)
	if last := attempts[len(attempts)-1]; len(attempts) > 30 || last < 24*time.Hour || last > 26*time.Hour {
		t.Errorf("attempts at %v", attempts)
	}
	r.recorded(ann, "send gave_up")
}

func TestARefusedRecipientIsRecordedWithoutTheLinkThatTheServerQuotes(t *testing.T) {
	r := withAnn(t, withCodes)
	var refused mail.Message
	r.post.fault = func(m mail.Message) *mail.Error {
		refused = m
		return &mail.Error{Step: "data", Permanent: true, Err: errors.New("554 spam: " + m.Link[:len(m.Link)-5] + " " + m.Code)}
	}
	r.request(ann)
	if attempts := retryUntilOver(r); len(attempts) != 1 {
		t.Errorf("attempts at %v", attempts)
	}
	r.is(r.check(apptest.Token(refused)), reset.ErrNotFound)
	events, err := r.Store.LatestEvents(t.Context(), store.EventFilter{Address: ann}, 1)
	r.must(err)
	for _, text := range []string{events[0].Detail, r.Logs.String()} {
		if !strings.Contains(text, "554 spam") || strings.Contains(text, apptest.Token(refused)[:20]) || strings.Contains(text, refused.Code) {
			t.Errorf("recorded %q", text)
		}
	}
}

func TestTheMailRateDelaysAndNeverDrops(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := withAnn(t, database, func(o *app.Options) { o.Settings.Mail.Rate = limit.Rules{{Count: 2, Window: 48 * time.Hour}} })
		r.post.fail(errOutage)
		r.request(ann)
		for range 5 {
			r.send(ann) // sure failures use up nothing
		}
		r.post.fail(nil)
		r.onlyToken(r.send(ann))
		r.ask(ann)

		r.request(ann)
		if r.Clock.Advance(47 * time.Hour); len(r.send(ann)) != 0 {
			t.Fatal("a third mail went out")
		}
		r.Clock.Advance(time.Hour)
		r.must(r.check(r.onlyToken(r.send(ann))))
	})
}

func TestWebhooksTellOfEachStepAndKeepTheirIDAcrossRetries(t *testing.T) {
	type call struct{ id, kind, email, body string }
	calls := make(chan call, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var event struct {
			Type string
			Data struct{ Email string }
		}
		body, _ := io.ReadAll(request.Body)
		if json.Unmarshal(body, &event) != nil || len(calls) == 0 {
			w.WriteHeader(http.StatusInternalServerError)
		}
		calls <- call{request.Header.Get("webhook-id"), event.Type, event.Data.Email, string(body)}
	}))
	defer receiver.Close()
	r := withAnn(t, func(o *app.Options) {
		o.Settings.Webhook = config.Webhook{URL: receiver.URL, Secret: "whsec_" + strings.Repeat("QUJD", 8)}
	})

	r.request("nobody@example.com")
	r.must(r.Main.Flow.Cancel(t.Context(), r.ask(ann), nobody))
	token := r.ask(ann)
	r.must(r.complete(token, newPassword))
	r.send(ann)
	r.send("nobody@example.com")

	close(calls)
	var kinds, ids []string
	for c := range calls {
		kinds, ids = append(kinds, strings.TrimPrefix(c.kind, "password_reset.")), append(ids, c.id)
		if c.email != ann || strings.Contains(c.body, token) {
			t.Errorf("body %s", c.body)
		}
	}
	if !slices.Equal(kinds, []string{"requested", "requested", "cancelled", "requested", "completed"}) || ids[0] != ids[1] || ids[1] == ids[3] {
		t.Errorf("calls %q with ids %q", kinds, ids)
	}
}
