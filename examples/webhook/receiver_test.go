package webhook

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	sender "github.com/sparekey/sparekey/internal/delivery/webhook"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

const secret = "whsec_YSBzZWNyZXQgZm9yIHRlc3RzLCBhbmQgbm8gb3RoZXI="

// application runs the receiver, and records whose sessions it ends.
type application struct {
	url string

	mu       sync.Mutex
	ended    []string // each is "realm/account"
	answered int
}

func newApplication(t *testing.T, failure error) *application {
	a := new(application)
	receiver, err := Receiver(secret, func(_ context.Context, realm, accountID string, before time.Time) error {
		if before.IsZero() {
			t.Error("got no time, want the event's")
		}
		a.ended = append(a.ended, realm+"/"+accountID)
		return failure
	})
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		defer a.mu.Unlock()
		receiver(w, r)
		a.answered++
	}))
	t.Cleanup(server.Close)
	a.url = server.URL
	return a
}

// expect waits until this many events have come in all, and checks whose sessions have ended.
func (a *application) expect(t *testing.T, events int, want ...string) {
	t.Helper()
	var got []string
	testenv.Eventually(t, "the webhook", func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		got = slices.Clone(a.ended)
		return a.answered >= events
	})
	if !slices.Equal(got, want) {
		t.Fatalf("after %d events: got the sessions of %q ended, want %q", events, got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReceiverEndsSessionsAfterAResetAndAForcedOne(t *testing.T) {
	a := newApplication(t, nil)
	s := apptest.Start(t, func(o *app.Options) { o.Settings.Webhook = config.Webhook{URL: a.url, Secret: secret} })
	id := s.AddUser(t, "ann@example.com").ID
	link := s.Ask(t, "ann@example.com")
	a.expect(t, 1)

	submission := reset.Submission{Key: reset.Key{Token: link}, Password: apptest.NewPassword}
	_, err := s.Main.Flow.Complete(t.Context(), submission, visitor.Client{})
	must(t, err)
	a.expect(t, 2, "/"+id)

	must(t, s.Main.Operator.StartForced(t.Context(), []string{id}, ""))
	must(t, s.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	a.expect(t, 3, "/"+id, "/"+id)
}

func TestReceiverChecksSignatureNamesRealmAndAsksForRetry(t *testing.T) {
	a := newApplication(t, errors.New("the session store is down"))
	send := func(secret string, wantStatus string) {
		t.Helper()
		s, err := sender.New(config.Webhook{URL: a.url, Secret: secret})
		must(t, err)
		body := `{"type": "password_reset.completed", "timestamp": "2026-03-01T12:00:00Z",
			"data": {"realm": "staff", "account_id": "42"}}`
		_, err = s.Send(t.Context(), "msg_1", []byte(body))
		if err == nil || !strings.Contains(err.Error(), wantStatus) {
			t.Errorf("got %v, want status %s", err, wantStatus)
		}
	}
	send("whsec_"+strings.Repeat("A", 32), "401")
	a.expect(t, 1)
	send(secret, "503")
	a.expect(t, 2, "staff/42")
}

func TestManualShowsThisReceiver(t *testing.T) {
	source, err := os.ReadFile("receiver.go")
	must(t, err)
	manual, err := os.ReadFile("../../docs/webhooks.md")
	must(t, err)
	if !strings.Contains(string(manual), string(source)) {
		t.Error("got another receiver in docs/webhooks.md, want the text of receiver.go")
	}
}
