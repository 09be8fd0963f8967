package httpapi

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	setPassword = "set-password"

	minTokenLength = 16
	// patience is for listings. The reset flow gives its calls less.
	patience = 15 * time.Second
)

type client struct {
	base  *url.URL
	token string
	http  *outbound.Client
}

// fields is the body of a request.
type fields map[string]string

// newClient never repeats the URL, in which someone may have put a secret.
func newClient(settings config.Accounts) (client, error) {
	base, err := url.Parse(settings.URL)
	switch {
	case err != nil || base.Hostname() == "" || base.Scheme != "https" && base.Scheme != "http":
		return client{}, errors.New("accounts.url: not an HTTP address; write one such as https://app.example.com/sparekey")
	case base.Scheme == "http" && !loopback.Is(base.Hostname()):
		return client{}, errors.New("accounts.url: http:// would send passwords in the clear, so it is for loopback only; use https://, with accounts.ca_file for a private certificate")
	case base.User != nil || base.RawQuery != "" || base.Fragment != "":
		return client{}, errors.New("accounts.url: has a user name, query or fragment; remove it, and put the secret in accounts.token")
	case len(settings.Token) < minTokenLength || strings.ContainsFunc(settings.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return client{}, fmt.Errorf("accounts.token: needs %d or more ASCII characters and no spaces; make one with: openssl rand -hex 32", minTokenLength)
	case settings.Preset != "":
		return client{}, errors.New("accounts.preset: an HTTP host hashes passwords itself; remove the preset")
	case settings.Password != "" || settings.Remote != config.Remote{Token: settings.Token, CAFile: settings.CAFile}:
		return client{}, errors.New("accounts: an HTTP host takes only url, token and ca_file; remove the other keys")
	}
	secure, err := settings.TLS()
	if err != nil {
		return client{}, err
	}
	return client{base, settings.Token, outbound.NewClient(patience, secure)}, nil
}

// call takes only 200 for an answer: any other status may come from a proxy or
// a wrong URL, and says nothing about an account.
func call[T any](ctx context.Context, c client, name string, request fields, reply *T) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, c.base.JoinPath(name).String(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	post.Header.Set("Authorization", "Bearer "+c.token)
	post.Header.Set("Content-Type", "application/json")
	post.Header.Set("Accept", "application/json")
	if name != setPassword {
		// Not sent: it lets net/http repeat a read when a kept connection has died.
		post.Header["Idempotency-Key"] = nil
	}
	answer, err := c.http.Do(post)
	switch {
	case err != nil:
		return transportFault(name, err)
	case answer.Code != http.StatusOK:
		return statusFault(name, answer.Code)
	case errors.Is(answer.Incomplete, outbound.ErrTooLong):
		return breach(name, answer.Incomplete.Error())
	case answer.Incomplete != nil:
		return transportFault(name, answer.Incomplete)
	}
	return decode(name, answer.Body, reply)
}

// fault is a failed call, with what the operator can do about it.
type fault struct {
	call   string
	status int
	cause  error
	fix    string
}

func (f *fault) Error() string {
	return fmt.Sprintf("account host: %s: %v; %s", f.call, f.cause, f.fix)
}
func (f *fault) Unwrap() error { return f.cause }

func breach(name, what string) error {
	return &fault{name, http.StatusOK, errors.New(what), "check accounts.url, and make the host answer as docs/http-accounts.md describes"}
}

func transportFault(name string, err error) error {
	fix := "check the scheme, host and port in accounts.url, and that the host is up"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		fix = "the certificate must name the host in accounts.url, and be signed by accounts.ca_file or a public authority"
	}
	return &fault{name, 0, err, fix}
}

func statusFault(name string, status int) error {
	fix := "see the host's log"
	switch {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		fix = "check that accounts.token is the host's token, and that the route is exempt from its CSRF check"
	case unrouted(status):
		fix = "check accounts.url, and that the host offers POST /" + name + " under it; a missing account is answered with 200"
	case status/100 == 3:
		fix = "redirects are not followed; set accounts.url to the final address, and exempt it from sign-in pages"
	case status/100 == 2:
		fix = "make the host answer 200 with a JSON body"
	}
	return &fault{name, status, fmt.Errorf("status %d", status), fix}
}

func unrouted(status int) bool {
	return status == http.StatusNotFound || status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented
}
