package delivery_test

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
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/mail"
)

const (
	ann         = flowtest.Ann
	newPassword = apptest.NewPassword
)

// nobody is a client without an IP address, to whom limits per client do not apply.
var nobody visitor.Client

func TestFailedSendKeepsTheOlderLink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database)
		older := r.RequestLink(ann)
		r.MailService.Fail(flowtest.ErrOutage)
		r.Request(ann)
		r.Send(ann)
		r.Must(r.Check(older))
		r.MailService.Fault = func(mail.Message) *mail.Error {
			r.Must(r.Check(older)) // nor while a retry stalls
			return flowtest.ErrOutage
		}
		r.Send(ann)

		r.Clock.Advance(50 * time.Minute)
		r.MailService.Fail(nil)
		newer := r.OnlyToken(r.Send(ann))
		r.Is(r.Check(older), reset.ErrReplaced)
		r.Clock.Advance(55 * time.Minute)
		r.Must(r.Check(newer))
	})
}

func TestUncertainSendKeepsBothLinks(t *testing.T) {
	r := flowtest.WithAnn(t)
	r.MailService.Fail(flowtest.ErrDropped)
	r.Request(ann)
	first := r.Send(ann)[0]
	r.MailService.Fail(nil)
	second := r.Send(ann)[0]
	if first.ID == second.ID || first.Link == second.Link {
		t.Fatal("the retry repeats the first mail")
	}
	r.Must(r.Check(apptest.Token(second)))
	r.Must(r.Complete(apptest.Token(first), newPassword))
	r.Is(r.Check(apptest.Token(second)), reset.ErrUsed)
}

func TestMailIsDroppedWhenItsRequestEnds(t *testing.T) {
	for name, end := range map[string]func(r *flowtest.Rig, token string) error{
		"used":      func(r *flowtest.Rig, token string) error { return r.Complete(token, newPassword) },
		"cancelled": func(r *flowtest.Rig, token string) error { return r.Main.Flow.Cancel(r.T.Context(), token, nobody) },
		"moved": func(r *flowtest.Rig, _ string) error {
			return r.Main.Users.SetEmail(r.T.Context(), ann, "b@example.com")
		},
		"disabled": func(r *flowtest.Rig, _ string) error { return r.Main.Users.SetDisabled(r.T.Context(), ann, true) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := flowtest.WithAnn(t)
			r.MailService.Fail(flowtest.ErrDropped)
			r.Must(end(r, r.RequestLink(ann)))
			r.MailService.Fail(nil)
			if slices.ContainsFunc(r.Send(ann), func(m mail.Message) bool { return m.Link != "" }) ||
				len(r.Waiting(ann)) > 0 {
				t.Error("the link was sent again, or still waits")
			}
			r.Recorded(ann, "send dropped")
		})
	}
}

// retryUntilOver follows a delivery's own schedule, and returns when each attempt was.
func retryUntilOver(r *flowtest.Rig) (attempts []time.Duration) {
	started := r.Now()
	for waiting := r.Waiting(ann); len(waiting) > 0; waiting = r.Waiting(ann) {
		r.Clock.Advance(max(0, waiting[0].NextAt.Sub(r.Now())))
		attempts = append(attempts, r.Now().Sub(started))
		r.Send(ann)
	}
	return attempts
}

func TestTemporaryFailureIsRetried(t *testing.T) {
	r := flowtest.WithAnn(t)
	ends := r.Now().Add(20 * time.Minute)
	r.MailService.Fault = func(mail.Message) *mail.Error {
		if r.Now().Before(ends) {
			return &mail.Error{Step: "recipient", Err: errors.New("451 try later")}
		}
		return nil
	}
	r.Request(ann)
	attempts := retryUntilOver(r)
	if last := attempts[len(attempts)-1]; attempts[1] > 10*time.Second || last > 23*time.Minute {
		t.Errorf("got %v, want a retry within 10s and success within 23m", attempts)
	}
	r.Recorded(ann, "send sent")
	if log := r.Logs.String(); !strings.Contains(log, "recipient: 451 try later") {
		t.Error("the log names no step and cause")
	}
}

func TestUncertainSendIsRetriedSparingly(t *testing.T) {
	r := flowtest.WithAnn(t)
	r.MailService.Fail(flowtest.ErrDropped)
	r.Request(ann)
	attempts := retryUntilOver(r)
	if last := attempts[len(attempts)-1]; len(attempts) > 30 || last < 24*time.Hour || last > 26*time.Hour {
		t.Errorf("got %v, want at most 30, over about a day", attempts)
	}
	r.Recorded(ann, "send gave_up")
}

func TestRejectionIsRecordedWithoutTheLink(t *testing.T) {
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	var refused mail.Message
	r.MailService.Fault = func(m mail.Message) *mail.Error {
		refused = m
		return &mail.Error{
			Step: "data", Permanent: true, Err: errors.New("554 spam: " + m.Link[:len(m.Link)-5] + " " + m.Code),
		}
	}
	r.Request(ann)
	if attempts := retryUntilOver(r); len(attempts) != 1 {
		t.Errorf("got %v, want one attempt", attempts)
	}
	r.Is(r.Check(apptest.Token(refused)), reset.ErrNotFound)
	events, err := r.Store.LatestEvents(t.Context(), store.EventFilter{Address: ann}, 1)
	r.Must(err)
	for _, text := range []string{events[0].Detail, r.Logs.String()} {
		if !strings.Contains(text, "554 spam") || strings.Contains(text, apptest.Token(refused)[:20]) ||
			strings.Contains(text, refused.Code) {
			t.Errorf("got %q, want the reply without the token or code", text)
		}
	}
}

func TestMailRateDelaysButNeverDrops(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database, func(o *app.Options) { o.Settings.Mail.Rate = limit.Rules{{Count: 2, Window: 48 * time.Hour}} })
		r.MailService.Fail(flowtest.ErrOutage)
		r.Request(ann)
		for range 5 {
			r.Send(ann) // sure failures use up nothing
		}
		r.MailService.Fail(nil)
		r.OnlyToken(r.Send(ann))
		r.RequestLink(ann)

		r.Request(ann)
		r.Clock.Advance(47 * time.Hour)
		if len(r.Send(ann)) != 0 {
			t.Fatal("a third mail went out")
		}
		r.Clock.Advance(time.Hour)
		r.Must(r.Check(r.OnlyToken(r.Send(ann))))
	})
}

func TestWebhooksKeepTheirIDAcrossRetries(t *testing.T) {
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
		calls <- call{id: request.Header.Get("webhook-id"), kind: event.Type, email: event.Data.Email, body: string(body)}
	}))
	defer receiver.Close()
	r := flowtest.WithAnn(t, func(o *app.Options) {
		o.Settings.Webhook = config.Webhook{URL: receiver.URL, Secret: "whsec_" + strings.Repeat("QUJD", 8)}
	})

	r.Request("nobody@example.com")
	r.Must(r.Main.Flow.Cancel(t.Context(), r.RequestLink(ann), nobody))
	token := r.RequestLink(ann)
	r.Must(r.Complete(token, newPassword))
	r.Send(ann)
	r.Send("nobody@example.com")

	close(calls)
	var kinds, ids []string
	for c := range calls {
		kinds, ids = append(kinds, strings.TrimPrefix(c.kind, "password_reset.")), append(ids, c.id)
		if c.email != ann || strings.Contains(c.body, token) {
			t.Errorf("got the body %s, want Ann's address and no token", c.body)
		}
	}
	if !slices.Equal(kinds, []string{"requested", "requested", "cancelled", "requested", "completed"}) ||
		ids[0] != ids[1] || ids[1] == ids[3] {
		t.Errorf("got calls %q with ids %q, want five, with one id for the retried first", kinds, ids)
	}
}
