package admin

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/internal/web/problem"
)

// httpError is an error that is ready to be sent. Its texts are in English only,
// like the rest of the console.
type httpError struct {
	problem.Document
	retryAfter int // seconds
}

func (httpErr *httpError) Error() string { return httpErr.Detail }

func newHTTPError(status int, code, detail string) *httpError {
	return &httpError{Document: problem.New(status, code, detail)}
}

var (
	errNoToken = newHTTPError(http.StatusUnauthorized, "UNAUTHORIZED",
		"Send your token in the header Authorization: Bearer.")
	errWrongToken = newHTTPError(http.StatusUnauthorized, "UNAUTHORIZED",
		"That is not the admin token. Use the value of admin.token, or your own from admin.operators.")
	errMetricsOnly = newHTTPError(http.StatusUnauthorized, "UNAUTHORIZED",
		"That token opens only /metrics. Use the value of admin.token, or your own from admin.operators.")
	errCrossOrigin = newHTTPError(http.StatusForbidden, "CROSS-ORIGIN",
		"The request came from another site. Open the console and try again there.")
	errNoRoute = newHTTPError(http.StatusNotFound, "NOT-FOUND",
		"The admin listener has no such route.")
	errMethod = newHTTPError(http.StatusMethodNotAllowed, "METHOD-NOT-ALLOWED",
		"This route does not take this method.")
)

func invalidField(field, message string) *httpError {
	httpErr := newHTTPError(http.StatusUnprocessableEntity, "VALIDATION-FAILED", message)
	httpErr.Errors = map[string][]string{field: {message}}
	return httpErr
}

// unknownRealm is the API's released wording, which differs from the command's.
// The list has the realms other than the main one.
func unknownRealm(name string, realms []string) *httpError {
	advice := "none is set up besides the main one"
	if len(realms) > 0 {
		advice = "the realms are " + strings.Join(realms, ", ")
	}
	return newHTTPError(http.StatusNotFound, "NO-REALM", fmt.Sprintf("There is no realm %q; %s.", name, advice))
}

func unreadableBody(err error) *httpError {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return newHTTPError(http.StatusRequestEntityTooLarge, "TOO-LARGE", "The body is over 64 KiB.")
	}
	return newHTTPError(http.StatusBadRequest, "BAD-REQUEST", "The body cannot be read: "+err.Error()+".")
}

// accountErrors are sent with their own text, which is written for operators.
var accountErrors = []struct {
	err    error
	status int
	code   string
}{
	{operator.ErrNoAccount, http.StatusNotFound, "NO-ACCOUNT"},
	{operator.ErrNoInvite, http.StatusNotFound, "NO-INVITE"},
	{reset.ErrDisabled, http.StatusConflict, "ACCOUNT-DISABLED"},
	{reset.ErrSSOOnly, http.StatusConflict, "ACCOUNT-SSO-ONLY"},
	{reset.ErrUnsupported, http.StatusConflict, "ACCOUNT-UNSUPPORTED"},
	{operator.ErrHasPassword, http.StatusConflict, "ACCOUNT-HAS-PASSWORD"},
}

// classify is the one place where errors become statuses. An unexpected error is
// logged, and the caller learns only that the service is unavailable.
func (s *server) classify(r *http.Request, err error) *httpError {
	if httpErr, ok := errors.AsType[*httpError](err); ok {
		return httpErr
	}
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		seconds := int(math.Ceil(limited.RetryAfter.Seconds()))
		detail := fmt.Sprintf("Too many wrong tokens came from your address. Try again in %d s.", seconds)
		httpErr := newHTTPError(http.StatusTooManyRequests, "RATE-LIMITED", detail)
		httpErr.retryAfter = seconds
		return httpErr
	}
	if wrong, ok := errors.AsType[*visitor.InvalidError](err); ok {
		// The address is the only field that an operator's action reports in this way.
		if wrong.Problems[0].Fault == visitor.FaultRequired {
			return invalidField("email", "Give an email address.")
		}
		return invalidField("email", "That is not an email address. Write it like ann@example.com.")
	}
	if errors.Is(err, builtin.ErrBadName) {
		return invalidField("name", sentence(err))
	}
	for _, known := range accountErrors {
		if errors.Is(err, known.err) {
			return newHTTPError(known.status, known.code, sentence(err))
		}
	}
	if r.Context().Err() == nil { // otherwise the caller has hung up, and so caused the error
		s.FloodLog.Error("an admin request could not be served", "route", r.URL.Path, "error", err)
	}
	httpErr := newHTTPError(http.StatusServiceUnavailable, "UNAVAILABLE",
		"The database or the account source does not answer. The log has the cause; `sparekey doctor` checks both.")
	httpErr.retryAfter = 5
	return httpErr
}

// sentence gives the text of an error a capital letter and a full stop.
func sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// sendError answers a browser with a page, and anything else with JSON.
func (s *server) sendError(w http.ResponseWriter, r *http.Request, err error) {
	httpErr := s.classify(r, err)
	if httpErr.retryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(httpErr.retryAfter))
	}
	if httpErr.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if isConsoleRequest(r) && strings.Contains(r.Header.Get("Accept"), "text/html") {
		s.showError(w, r, httpErr)
		return
	}
	sendJSON(w, httpErr.Status, httpErr)
}
