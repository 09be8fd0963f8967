package mail_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/mail"
)

const apiKey = "re_test_key"

// answer is one scripted response; the zero value drops the connection.
type answer struct {
	status           int
	body, retryAfter string
}

var accepted = answer{status: 200, body: `{"id":"49a3999c"}`}

func refusal(status int, name, text string) answer {
	return answer{status: status, body: fmt.Sprintf(`{"statusCode":%d,"name":%q,"message":%q}`, status, name, text)}
}

type request struct{ key, body string }

// resendMock starts a server that gives the answers in turn and then repeats the last.
// It returns a sender for that server, and a function that lists the requests so far.
func resendMock(t *testing.T, answers ...answer) (*mail.Resend, func() []request) {
	var mu sync.Mutex
	var requests []request
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost || r.URL.Path != "/emails" || r.UserAgent() != "sparekey" ||
			r.Header.Get("Authorization") != "Bearer "+apiKey || r.Header.Get("Content-Type") != "application/json" {
			t.Errorf("got %s %s with %v, want a JSON POST to /emails with the key", r.Method, r.URL, r.Header)
		}
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		next := answers[min(len(requests), len(answers)-1)]
		requests = append(requests, request{key: r.Header.Get("Idempotency-Key"), body: string(body)})
		mu.Unlock()
		if next.status == 0 {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Location", "/elsewhere")
		w.Header().Set("Retry-After", next.retryAfter)
		w.WriteHeader(next.status)
		fmt.Fprint(w, next.body)
	}))
	t.Cleanup(server.Close)
	return newResend(t, server.URL), func() []request {
		mu.Lock()
		defer mu.Unlock()
		return requests
	}
}

func newResend(t *testing.T, endpoint string) *mail.Resend {
	sender, err := mail.NewResend(mail.ResendConfig{APIKey: apiKey, Endpoint: endpoint})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sender.Close() })
	return sender
}

func TestResendGetsTheDocumentedFields(t *testing.T) {
	sender, requests := resendMock(t, accepted)
	m := message("ann@bücher.example")
	m.From.Name, m.ReplyTo.Email, m.Subject = "Bücher, Köln", "support@example.com", "Reset\r\nnow"
	send(t, sender, m)
	var got map[string]any
	if err := json.Unmarshal([]byte(requests()[0].body), &got); err != nil {
		t.Fatal(err)
	}
	want := map[string]any{
		"from": `"Bücher, Köln" <help@example.com>`, "to": []any{"ann@xn--bcher-kva.example"},
		"reply_to": "support@example.com",
		"subject":  "Reset now", "text": m.Text, "html": m.HTML,
		"headers": map[string]any{"Auto-Submitted": "auto-generated", "X-Auto-Response-Suppress": "All"},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func TestResendTakesAny2xxAndKeepsTheID(t *testing.T) {
	for given, want := range map[answer]string{
		accepted:                             "49a3999c",
		{status: 202, body: accepted.body}:   "49a3999c",
		{status: 202, body: "not even JSON"}: "202 Accepted",
		{status: 204}:                        "204 No Content",
	} {
		sender, _ := resendMock(t, given)
		if got := send(t, sender, message(ann)); got != want {
			t.Errorf("after %v: got the receipt %q, want %q", given, got, want)
		}
	}
}

func TestResendReusesAKeyForTheSamePayloadOnly(t *testing.T) {
	for name, first := range map[string]answer{
		"a dropped connection": {},
		"a 500":                refusal(500, "application_error", "Unexpected"),
		"a request in flight":  refusal(409, "concurrent_idempotent_requests", "In progress"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sender, requests := resendMock(t, first, accepted)
			m := message(ann)
			send(t, sender, m)
			send(t, sender, message(ann))
			got := requests()
			if len(got) != 3 || got[0] != got[1] || got[0].key != m.ID || got[2].key == m.ID {
				t.Errorf("got %q, want the same request twice with the key %s, then another key", got, m.ID)
			}
		})
	}
}

func TestResendClassifiesFailures(t *testing.T) {
	limited := refusal(429, "rate_limit_exceeded", "Too many requests")
	limited.retryAfter = "7"
	tests := []struct {
		name       string
		answers    []answer
		want       outcome
		retryAfter time.Duration
		requests   int
	}{
		{"rate limit", []answer{limited}, outcome{step: "rate", hint: "mail.rate"}, 7 * time.Second, 1},
		{
			"daily quota", []answer{refusal(429, "daily_quota_exceeded", "Used up")},
			outcome{step: "quota", hint: "plan"}, 10 * time.Minute, 1,
		},
		{
			"monthly quota", []answer{refusal(429, "monthly_quota_exceeded", "Used up")},
			outcome{step: "quota", hint: "plan"}, 10 * time.Minute, 1,
		},
		{
			"bad key as 400", []answer{refusal(400, "validation_error", "API key is invalid")},
			outcome{step: "auth", hint: "mail.api_key"}, 0, 1,
		},
		{
			"bad key as 403", []answer{refusal(403, "invalid_api_key", "Not "+apiKey)},
			outcome{step: "auth", hint: "mail.api_key"}, 0, 1,
		},
		{
			"unverified domain", []answer{refusal(403, "validation_error", "The domain is not verified")},
			outcome{step: "sender", hint: "mail.from"}, 0, 1,
		},
		{
			"bad sender", []answer{refusal(422, "validation_error", "Invalid `from` field")},
			outcome{step: "sender", hint: "mail.from"}, 0, 1,
		},
		{
			"bad reply address", []answer{refusal(422, "validation_error", "Invalid `reply_to` field")},
			outcome{step: "sender", hint: "mail.reply_to"}, 0, 1,
		},
		{
			"bad recipient", []answer{refusal(422, "validation_error", "Invalid `to` field")},
			outcome{step: "recipient", permanent: true}, 0, 1,
		},
		{
			"bad content", []answer{refusal(422, "validation_error", "Invalid `html` field: "+link)},
			outcome{step: "message", permanent: true}, 0, 1,
		},
		{"redirect", []answer{{status: 307}}, outcome{step: "request", hint: "mail.url"}, 0, 1},
		{"always dropped", []answer{{}}, outcome{step: "request", maybeSent: true}, 0, 3},
		{"always 502", []answer{{status: 502, body: "<html>"}}, outcome{step: "request", maybeSent: true}, 0, 3},
		{
			"503 with a wait", []answer{{status: 503, retryAfter: "30"}},
			outcome{step: "request", maybeSent: true}, 30 * time.Second, 1,
		},
		{"dropped, then limited", []answer{{}, limited}, outcome{step: "rate", maybeSent: true}, 7 * time.Second, 2},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			sender, requests := resendMock(t, test.answers...)
			_, err := sender.Send(t.Context(), message(ann))
			got := test.want.check(t, err)
			if got.RetryAfter != test.retryAfter || len(requests()) != test.requests {
				t.Errorf("got RetryAfter %v after %d requests, want %v after %d",
					got.RetryAfter, len(requests()), test.retryAfter, test.requests)
			}
			if strings.Contains(err.Error(), apiKey) || strings.Contains(err.Error(), token) {
				t.Errorf("got %q, want it without secrets", err)
			}
		})
	}
}

func TestUnreachableResendSentNothing(t *testing.T) {
	_, err := newResend(t, "http://"+testenv.FreeAddr(t)).Send(t.Context(), message(ann))
	outcome{step: "connect", hint: "mail.url"}.check(t, err)
}
