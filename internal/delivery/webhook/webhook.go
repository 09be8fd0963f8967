// Package webhook posts events, signed as Standard Webhooks 1.0.0 describes.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	timeout    = 15 * time.Second
	minKey     = 24
	maxKey     = 64
	makeSecret = `make one with: echo "whsec_$(openssl rand -base64 32)"`
)

// Error is a failed delivery.
type Error struct {
	// Gone is set when the receiver answered 410, and wants no retry.
	Gone bool
	// RetryAfter is the wait that the receiver asked for, an hour at most.
	RetryAfter time.Duration
	Err        error
}

func (e *Error) Error() string { return e.Err.Error() }

func (e *Error) Unwrap() error { return e.Err }

// Sender posts to one endpoint. It may be used concurrently.
type Sender struct {
	url    string
	keys   [][]byte
	client *outbound.Client
}

// New checks the settings, and makes no connection. Several secrets, separated
// by spaces, each sign every delivery, so that one can be replaced without a gap.
func New(settings config.Webhook) (*Sender, error) {
	u, err := url.Parse(settings.URL)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return nil, errors.New("webhook.url is not an http:// or https:// URL: write one such as https://app.example.com/hooks/sparekey")
	}
	sender := &Sender{url: settings.URL, client: outbound.NewClient(timeout, nil)}
	for secret := range strings.FieldsSeq(settings.Secret) {
		encoded, prefixed := strings.CutPrefix(secret, "whsec_")
		key, err := base64.StdEncoding.DecodeString(encoded)
		if !prefixed || err != nil || len(key) < minKey || len(key) > maxKey {
			return nil, fmt.Errorf("webhook.secret must be whsec_ and then %d to %d random bytes in base64; %s", minKey, maxKey, makeSecret)
		}
		sender.keys = append(sender.keys, key)
	}
	if len(sender.keys) == 0 {
		return nil, errors.New("webhook.secret is not set, and webhook.url needs it; " + makeSecret)
	}
	return sender, nil
}

// Send posts a JSON body once, and returns the receiver's status. The id must
// stay the same across retries of an event. Every error is an [*Error].
func (s *Sender) Send(ctx context.Context, id string, body []byte) (receipt string, err error) {
	if id == "" || strings.Contains(id, ".") {
		return "", &Error{Err: errors.New("a webhook id must not be empty or hold a dot, which separates the signed fields")}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, bytes.NewReader(body))
	if err != nil {
		return "", &Error{Err: errors.New("webhook.url cannot be requested")} // err repeats the URL
	}
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Webhook-Id", id)
	request.Header.Set("Webhook-Timestamp", timestamp)
	request.Header.Set("Webhook-Signature", s.sign(id, timestamp, body))

	// Errors name only the host: user, path and query may each hold a secret.
	host := request.URL.Host
	answer, err := s.client.Do(request)
	if err != nil {
		return "", &Error{Err: fmt.Errorf("no answer from %s: %w (check webhook.url)", host, err)}
	}
	if !answer.OK() {
		return "", &Error{
			Gone:       answer.Code == http.StatusGone,
			RetryAfter: answer.RetryAfter,
			Err:        fmt.Errorf("%s answered %s%s", host, answer.Status(), hint(answer.Code)),
		}
	}
	return answer.Status(), nil
}

// Close ends the idle connections.
func (s *Sender) Close() error {
	s.client.Close()
	return nil
}

func (s *Sender) sign(id, timestamp string, body []byte) string {
	signatures := make([]string, len(s.keys))
	for i, key := range s.keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + timestamp + "."))
		mac.Write(body)
		signatures[i] = "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	return strings.Join(signatures, " ")
}

func hint(code int) string {
	switch {
	case code/100 == 3:
		return " (redirects are not followed: set webhook.url to the final address)"
	case code == http.StatusBadRequest || code == http.StatusUnauthorized || code == http.StatusForbidden:
		return " (check that the receiver has the same webhook.secret and the right time, and asks for no CSRF token)"
	case code == http.StatusNotFound || code == http.StatusMethodNotAllowed:
		return " (check the path in webhook.url)"
	}
	return ""
}
