// Package resend calls the HTTP API of resend.com, for the public Resend sender and
// for doctor. A [Client] makes one request for each call, and never retries. An
// [Error] says which part of a request failed, and what the operator can change.
package resend

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/email"
	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	defaultEndpoint = "https://api.resend.com"
	requestTimeout  = 8 * time.Second
)

// Client calls Resend with one API key.
type Client struct {
	base string
	key  string
	http *outbound.Client
}

// New checks the settings and makes no connection. The endpoint may end in /emails,
// and "" means Resend itself. Errors wrap a [*config.Error].
func New(apiKey, endpoint string) (*Client, error) {
	apiKey = strings.TrimSpace(apiKey)
	if apiKey == "" {
		return nil, email.SettingError("mail.api_key", "is not set",
			"create a key with sending access at https://resend.com/api-keys")
	}
	if strings.ContainsFunc(apiKey, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) {
		return nil, email.SettingError("mail.api_key", "holds a space or another character that no key has",
			"copy the key again")
	}
	u, err := url.Parse(cmp.Or(endpoint, defaultEndpoint))
	if err != nil || !isEndpoint(u) {
		// There is no Key, because this sentence names the setting in its middle.
		return nil, &config.Error{
			Problem: "the endpoint in mail.url must be an https:// URL without a query, or an http:// one on loopback",
		}
	}
	base := strings.TrimSuffix(strings.TrimSuffix(u.String(), "/"), "/emails")
	return &Client{base: base, key: apiKey, http: outbound.NewClient(requestTimeout, nil)}, nil
}

// isEndpoint reports whether the API key can be sent to u without being overheard.
func isEndpoint(u *url.URL) bool {
	private := u.Scheme == "https" || (u.Scheme == "http" && loopback.Is(u.Hostname()))
	return private && u.Host != "" && u.RawQuery == ""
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

// Send returns Resend's id for the mail. Resend sends at most one mail for each
// idempotency key. The error is an [*Error], in which the secrets are hidden.
func (c *Client) Send(ctx context.Context, idempotencyKey string, mail Email, secrets []string) (string, error) {
	body, err := json.Marshal(mail)
	if err != nil {
		return "", &Error{Step: StepRequest, Err: err}
	}
	request, err := c.newRequest(ctx, http.MethodPost, "/emails", body)
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", idempotencyKey)
	answer, err := c.do(request, secrets)
	if err != nil {
		return "", err
	}
	var accepted struct {
		ID string `json:"id"`
	}
	_ = json.Unmarshal(answer.Body, &accepted) // any 2xx is success, whatever its body
	return cmp.Or(outbound.Quote(accepted.ID), answer.Status()), nil
}

// DomainStatus returns a status such as "verified" or "pending", or "" if the
// account has no such domain. The error is an [*Error].
func (c *Client) DomainStatus(ctx context.Context, domain string) (string, error) {
	request, err := c.newRequest(ctx, http.MethodGet, "/domains", nil)
	if err != nil {
		return "", err
	}
	answer, err := c.do(request, nil)
	if err != nil {
		return "", err
	}
	var list struct {
		Data []struct{ Name, Status string }
	}
	if err := json.Unmarshal(answer.Body, &list); err != nil {
		return "", &Error{Step: StepRequest, Hint: hintEndpoint, Err: fmt.Errorf("reading the list of domains: %w", err)}
	}
	for _, entry := range list.Data {
		if strings.EqualFold(entry.Name, domain) {
			return outbound.Quote(entry.Status), nil
		}
	}
	return "", nil
}

func (c *Client) newRequest(ctx context.Context, method, path string, body []byte) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, &Error{Step: StepRequest, Hint: hintEndpoint, Err: err}
	}
	request.Header.Set("Authorization", "Bearer "+c.key)
	return request, nil
}

// do sends a request, and turns anything but a 2xx response into an [*Error].
func (c *Client) do(request *http.Request, secrets []string) (outbound.Answer, error) {
	// Only a request that never got a connection is sure not to have arrived.
	var connected atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	request = request.WithContext(httptrace.WithClientTrace(request.Context(), trace))

	answer, err := c.http.Do(request)
	if err != nil {
		if connected.Load() {
			return answer, &Error{Step: StepRequest, Unconfirmed: true, Err: fmt.Errorf("no answer: %w", err)}
		}
		hint := "check mail.url, and that this machine may reach " + request.URL.Host
		return answer, &Error{Step: StepConnect, Hint: hint, Err: err}
	}
	if !answer.OK() {
		return answer, refusalError(answer, append([]string{c.key}, secrets...))
	}
	return answer, nil
}
