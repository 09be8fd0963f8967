package webhook_test

import (
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/webhook"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const event = `{"type":"password_reset.completed","data":{"email":"jörg@example.com"}}`

func secret(size int) string {
	return "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat("k", size)))
}

func newSender(t *testing.T, url, secrets string) *webhook.Sender {
	t.Helper()
	sender, err := webhook.New(config.Webhook{URL: url, Secret: secrets})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sender.Close() })
	return sender
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestEachSecretSigns(t *testing.T) {
	addr := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		for size, want := range map[int]bool{24: true, 64: true, 32: false} {
			verifier, err := standardwebhooks.NewWebhook(secret(size))
			if err == nil {
				err = verifier.Verify(body, r.Header)
			}
			if (err == nil) != want {
				t.Errorf("%d-byte secret: got %v, want accepted=%t", size, err, want)
			}
		}
		_, password, _ := r.BasicAuth()
		if string(body) != event || password != "pw" || r.Header.Get("Webhook-Id") != "msg_1" ||
			r.Header.Get("Content-Type") != "application/json" {
			t.Errorf("got %s with %v, want the event with its id, type and credentials", body, r.Header)
		}
		w.WriteHeader(http.StatusNoContent)
	})
	receipt, err := newSender(t, "http://app:pw@"+addr, secret(24)+" "+secret(64)).Send(t.Context(), "msg_1", []byte(event))
	if receipt != "204 No Content" || err != nil {
		t.Errorf("got %q, %v, want 204 No Content", receipt, err)
	}
}

func TestFailuresSayWhatToDoAndHideTheURL(t *testing.T) {
	answering := func(status int, retryAfter string) string {
		return serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/moved" {
				return
			}
			w.Header().Set("Location", "/moved")
			w.Header().Set("Retry-After", retryAfter)
			http.Error(w, r.URL.String(), status)
		})
	}
	tests := []struct {
		addr, says string
		gone       bool
		retryAfter time.Duration
	}{
		{answering(410, ""), "410 Gone", true, 0},
		{answering(429, "90"), "429", false, 90 * time.Second},
		{answering(500, ""), "500", false, 0},
		{answering(401, ""), "webhook.secret", false, 0},
		{answering(404, ""), "path in webhook.url", false, 0},
		{answering(302, ""), "redirects are not followed", false, 0},
		{answering(308, ""), "redirects are not followed", false, 0},
		{serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }), "no answer", false, 0},
		{testenv.FreeAddr(t), "webhook.url", false, 0},
	}
	for _, test := range tests {
		_, err := newSender(t, "http://SECRET:SECRET@"+test.addr+"/SECRET?key=SECRET", secret(32)).Send(t.Context(), "msg_1", []byte(event))
		got, ok := errors.AsType[*webhook.Error](err)
		if !ok || got.Gone != test.gone || got.RetryAfter != test.retryAfter ||
			!strings.Contains(got.Error(), test.says) || strings.Contains(got.Error(), "SECRET") {
			t.Errorf("got %#v (%v), want %+v", got, err, test)
		}
	}
}

func TestSendEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	addr := serve(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	})
	if _, err := newSender(t, "http://"+addr, secret(32)).Send(ctx, "msg_1", nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
}

func TestEmptyOrDottedIDIsRefused(t *testing.T) {
	sender := newSender(t, "http://"+serve(t, func(http.ResponseWriter, *http.Request) {}), secret(32))
	for _, id := range []string{"", "msg.1"} {
		if _, err := sender.Send(t.Context(), id, nil); err == nil {
			t.Errorf("%q was sent", id)
		}
	}
}

func TestWrongSettingsAreNamedWithTheirFix(t *testing.T) {
	const url = "https://example.com/hook"
	for settings, want := range map[config.Webhook]string{
		{Secret: secret(32)}:                                       "webhook.url",
		{URL: "example.com/SECRET", Secret: secret(32)}:            "webhook.url",
		{URL: "https://a:SECRET%@example.com", Secret: secret(32)}: "webhook.url",
		{URL: url}:                          "openssl rand",
		{URL: url, Secret: "whsec_SECRET!"}: "openssl rand",
		{URL: url, Secret: secret(23)}:      "24 to 64",
		{URL: url, Secret: secret(65)}:      "24 to 64",
		{URL: url, Secret: strings.TrimPrefix(secret(32), "whsec_")}: "whsec_",
	} {
		if _, err := webhook.New(settings); err == nil || !strings.Contains(err.Error(), want) ||
			strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%+v gives %v, want %q", settings, err, want)
		}
	}
}
