package admin

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/internal/web/problem"
)

// httpError is a refusal, in the shape of RFC 9457's document.
type httpError struct {
	problem.Document
	retryAfter int // seconds
}

func (p *httpError) Error() string { return p.Detail }

func refusal(status int, code, detail string) *httpError {
	return &httpError{Document: problem.New(status, code, detail)}
}

var (
	errNoToken     = refusal(http.StatusUnauthorized, "UNAUTHORIZED", "Send admin.token in the header Authorization: Bearer.")
	errWrongToken  = refusal(http.StatusUnauthorized, "UNAUTHORIZED", "That is not the admin token. Use the value of admin.token.")
	errCrossOrigin = refusal(http.StatusForbidden, "CROSS-ORIGIN", "The request came from another site. Open the console and try again there.")
	errNoRoute     = refusal(http.StatusNotFound, "NOT-FOUND", "The admin listener has no such route.")
	errMethod      = refusal(http.StatusMethodNotAllowed, "METHOD-NOT-ALLOWED", "This route does not take this method.")
)

func invalid(field, message string) *httpError {
	p := refusal(http.StatusUnprocessableEntity, "VALIDATION-FAILED", message)
	p.Errors = map[string][]string{field: {message}}
	return p
}

func unreadable(err error) *httpError {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refusal(http.StatusRequestEntityTooLarge, "TOO-LARGE", "The body is over 64 KiB.")
	}
	return refusal(http.StatusBadRequest, "BAD-REQUEST", "The body cannot be read: "+err.Error()+".")
}

var accountRefusals = []struct {
	err    error
	status int
	code   string
}{
	{reset.ErrNoAccount, http.StatusNotFound, "NO-ACCOUNT"},
	{reset.ErrNoInvite, http.StatusNotFound, "NO-INVITE"},
	{reset.ErrDisabled, http.StatusConflict, "ACCOUNT-DISABLED"},
	{reset.ErrSSOOnly, http.StatusConflict, "ACCOUNT-SSO-ONLY"},
	{reset.ErrUnsupported, http.StatusConflict, "ACCOUNT-UNSUPPORTED"},
	{reset.ErrHasPassword, http.StatusConflict, "ACCOUNT-HAS-PASSWORD"},
}

// classify is the one place where errors become statuses. It logs what it hides.
func (s *server) classify(r *http.Request, err error) *httpError {
	if p, ok := errors.AsType[*httpError](err); ok {
		return p
	}
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		seconds := int(math.Ceil(limited.RetryAfter.Seconds()))
		p := refusal(http.StatusTooManyRequests, "RATE-LIMITED", fmt.Sprintf("Too many wrong tokens came from your address. Try again in %d s.", seconds))
		p.retryAfter = seconds
		return p
	}
	if wrong, ok := errors.AsType[*visitor.InvalidError](err); ok { // the address is all that the flow checks here
		if wrong.Problems[0].Fault == visitor.FaultRequired {
			return invalid("email", "Give an email address.")
		}
		return invalid("email", "That is not an email address. Write it like ann@example.com.")
	}
	if errors.Is(err, builtin.ErrBadName) {
		return invalid("name", sentence(err))
	}
	for _, known := range accountRefusals {
		if errors.Is(err, known.err) {
			return refusal(known.status, known.code, sentence(err))
		}
	}
	if r.Context().Err() == nil {
		s.Log.Error("an admin request could not be served", "route", r.URL.Path, "error", err)
	}
	p := refusal(http.StatusServiceUnavailable, "UNAVAILABLE", "The database or the account source does not answer. The log has the cause; `sparekey doctor` checks both.")
	p.retryAfter = 5
	return p
}

func sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// refuse answers a browser with a page, and anything else with JSON.
func (s *server) refuse(w http.ResponseWriter, r *http.Request, err error) {
	p := s.classify(r, err)
	if p.retryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(p.retryAfter))
	}
	if p.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if forPrograms(r) || !strings.Contains(r.Header.Get("Accept"), "text/html") {
		sendJSON(w, p.Status, p)
		return
	}
	s.showRefusal(w, r, p)
}
