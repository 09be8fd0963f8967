// Package resend speaks Resend's HTTP API. The Resend sender and the doctor
// command share it.
package resend

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	defaultEndpoint = "https://api.resend.com"
	requestTimeout  = 8 * time.Second
	attempts        = 3
	firstPause      = 200 * time.Millisecond
)

// Client holds one API key.
type Client struct {
	base string
	key  string
	http *outbound.Client
}

// New accepts an endpoint with or without /emails, or "" for Resend itself.
func New(apiKey, endpoint string) (*Client, error) {
	apiKey = strings.TrimSpace(apiKey)
	u, err := url.Parse(cmp.Or(endpoint, defaultEndpoint))
	switch {
	case apiKey == "":
		return nil, errors.New("mail.api_key is not set: create a key with sending access at https://resend.com/api-keys")
	case strings.ContainsFunc(apiKey, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }):
		return nil, errors.New("mail.api_key holds a space or another character that no key has: copy the key again")
	case err != nil || u.Host == "" || u.RawQuery != "" || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())):
		return nil, errors.New("the endpoint in mail.url must be an https:// URL without a query, or an http:// one on loopback")
	}
	base := strings.TrimSuffix(strings.TrimSuffix(u.String(), "/"), "/emails")
	return &Client{base: base, key: apiKey, http: outbound.NewClient(requestTimeout, nil)}, nil
}

// Close ends the idle connections.
func (c *Client) Close() { c.http.Close() }

// Email is the body of a request to send.
type Email struct {
	From    string            `json:"from"`
	To      []string          `json:"to"`
	ReplyTo string            `json:"reply_to,omitempty"`
	Subject string            `json:"subject"`
	Text    string            `json:"text,omitempty"`
	HTML    string            `json:"html,omitempty"`
	Headers map[string]string `json:"headers"`
}

// Send returns Resend's id for the mail. While the outcome is unknown it asks
// again, since the key makes Resend send once at most; a later retry has a new
// link, and could be a second mail.
func (c *Client) Send(ctx context.Context, idempotencyKey string, email Email, secrets []string) (string, *outbound.Failure) {
	body, err := json.Marshal(email)
	if err != nil {
		return "", &outbound.Failure{Step: "message", Err: err}
	}
	maybeSent := false
	for attempt := 1; ; attempt++ {
		answer, failure := c.call(ctx, http.MethodPost, "/emails", idempotencyKey, body, secrets)
		if failure == nil {
			var accepted struct {
				ID string `json:"id"`
			}
			_ = json.Unmarshal(answer.Body, &accepted) // any 2xx is success, whatever its body
			return cmp.Or(outbound.Quote(accepted.ID), answer.Status()), nil
		}
		repeat := failure.MaybeSent && failure.RetryAfter == 0 && attempt < attempts
		maybeSent = maybeSent || failure.MaybeSent
		failure.MaybeSent = maybeSent
		if !repeat {
			return "", failure
		}
		select {
		case <-ctx.Done():
			return "", failure
		case <-time.After(firstPause << (attempt - 1)):
		}
	}
}

// ErrSendOnly means that the key is good, but may do nothing except send.
var ErrSendOnly = errors.New("the API key may only send mail")

// DomainStatus returns a status such as "verified" or "pending", or "" if the
// account has no such domain.
func (c *Client) DomainStatus(ctx context.Context, domain string) (string, *outbound.Failure) {
	answer, failure := c.call(ctx, http.MethodGet, "/domains", "", nil, nil)
	if failure != nil {
		return "", failure
	}
	var list struct {
		Data []struct{ Name, Status string }
	}
	if err := json.Unmarshal(answer.Body, &list); err != nil {
		return "", &outbound.Failure{Step: "request", Hint: hintEndpoint, Err: fmt.Errorf("reading the list of domains: %w", err)}
	}
	for _, entry := range list.Data {
		if strings.EqualFold(entry.Name, domain) {
			return outbound.Quote(entry.Status), nil
		}
	}
	return "", nil
}

func (c *Client) call(ctx context.Context, method, path, idempotencyKey string, body []byte, secrets []string) (outbound.Answer, *outbound.Failure) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return outbound.Answer{}, &outbound.Failure{Step: "request", Hint: hintEndpoint, Err: err}
	}
	request.Header.Set("Authorization", "Bearer "+c.key)
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Idempotency-Key", idempotencyKey)
	}
	answer, err := c.http.Do(request)
	switch {
	case err != nil && connected.Load():
		return answer, &outbound.Failure{Step: "request", MaybeSent: true, Err: fmt.Errorf("no answer: %w", err)}
	case err != nil:
		return answer, &outbound.Failure{Step: "connect", Hint: "check mail.url, and that this machine may reach " + request.URL.Host, Err: err}
	case !answer.OK():
		return answer, explain(answer, append([]string{c.key}, secrets...))
	}
	return answer, nil
}
