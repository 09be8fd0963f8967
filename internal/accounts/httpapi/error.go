package httpapi

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// callError is a failed call, with advice for the operator.
type callError struct {
	call string
	// status is the HTTP status, or 0 if no whole response came.
	status int
	cause  error
	fix    string
}

func (e *callError) Error() string {
	return fmt.Sprintf("account host: %s: %v; %s", e.call, e.cause, e.fix)
}

// Unwrap includes a [*hint.Error], so that commands can print the advice on its own line.
func (e *callError) Unwrap() []error {
	return []error{e.cause, hint.New(e.cause.Error(), e.fix)}
}

// protocolError is for a 200 response whose body breaks the protocol.
func protocolError(name, problem string) error {
	return &callError{
		call:   name,
		status: http.StatusOK,
		cause:  errors.New(problem),
		fix:    "check accounts.url, and make the host answer as docs/http-accounts.md describes",
	}
}

// transportError is for a call that got no whole response.
func transportError(name string, err error) error {
	fix := "check the scheme, host and port in accounts.url, and that the host is up"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		fix = "the certificate must name the host in accounts.url, " +
			"and be signed by accounts.ca_file or a public authority"
	}
	return &callError{call: name, cause: err, fix: fix}
}

// statusError is for a response with any status but 200.
func statusError(name string, status int) error {
	fix := "see the host's log"
	switch {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		fix = "check that accounts.token is the host's token, and that the route is exempt from its CSRF check"
	case isUnrouted(status):
		fix = "check accounts.url, and that the host offers POST /" + name +
			" under it; a missing account is answered with 200"
	case status/100 == 3:
		fix = "redirects are not followed; set accounts.url to the final address, and exempt it from sign-in pages"
	case status/100 == 2:
		fix = "make the host answer 200 with a JSON body"
	}
	return &callError{call: name, status: status, cause: fmt.Errorf("status %d", status), fix: fix}
}

// isUnrouted reports whether a status means that the host does not offer the call.
func isUnrouted(status int) bool {
	return status == http.StatusNotFound || status == http.StatusMethodNotAllowed ||
		status == http.StatusNotImplemented
}

// statusOf returns the HTTP status of a failed call, or 0 if err has none.
func statusOf(err error) int {
	if failure, ok := errors.AsType[*callError](err); ok {
		return failure.status
	}
	return 0
}
