package public

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/internal/web/problem"
)

// Refusals of this package's own.
var (
	errNoRoute     = errors.New("no such route")
	errMethod      = errors.New("the route does not take this method")
	errCrossOrigin = errors.New("the request came from another site")
	errUnreadable  = errors.New("the body cannot be read")
	errTooLarge    = errors.New("the body is too large")
	errNoSession   = errors.New("nobody is signed in")

	errWrongRecoveryCode = errors.New("the recovery code is wrong or spent")
	errStaleProof        = errors.New("the second factor was proved too long ago")
	errStaleLogin        = errors.New("the password was given too long ago")
	errStaleEnrolment    = errors.New("the enrolment was begun too long ago")
)

// refusal is an error as a visitor may see it.
type refusal struct {
	status      int
	code        string
	title, text string // message ids; without a title, it is always shown on a form
	field       string // the input that text is about, if any
	retryAfter  time.Duration
	fields      map[string][]string
}

func wholePage(status int, code, texts string) refusal {
	return refusal{status: status, code: code, title: texts + "_title", text: texts + "_text"}
}

func onForm(status int, code, text, field string) refusal {
	return refusal{status: status, code: code, text: text, field: field}
}

// refusals lists the more telling of two related errors first.
var refusals = []struct {
	err error
	refusal
}{
	{reset.ErrIncomplete, wholePage(http.StatusNotFound, "NOT-FOUND", "link.incomplete")},
	{reset.ErrWrongCode, onForm(http.StatusNotFound, "NOT-FOUND", "code.wrong", "code")},
	{reset.ErrNotFound, wholePage(http.StatusNotFound, "NOT-FOUND", "link.unknown")},
	{reset.ErrUsed, wholePage(http.StatusConflict, "TOKEN-ALREADY-USED", "link.used")},
	{reset.ErrExpired, wholePage(http.StatusGone, "TOKEN-EXPIRED", "link.expired")},
	{reset.ErrReplaced, wholePage(http.StatusGone, "TOKEN-REPLACED", "link.replaced")},
	{reset.ErrCancelled, wholePage(http.StatusGone, "TOKEN-REVOKED", "link.cancelled")},
	{reset.ErrTooManyCodes, wholePage(http.StatusGone, "TOKEN-REVOKED", "link.guessed")},
	{reset.ErrRevoked, wholePage(http.StatusGone, "TOKEN-REVOKED", "link.revoked")},
	{reset.ErrUnsupported, wholePage(http.StatusConflict, "ACCOUNT-UNSUPPORTED", "link.unsupported")},
	{mfa.ErrFactorRequired, onForm(http.StatusForbidden, "TOTP-REQUIRED", "factor.required", "totp_code")},
	{errStaleProof, onForm(http.StatusForbidden, "TOTP-REQUIRED", "factor.again", "")},
	{mfa.ErrFactorInvalid, onForm(http.StatusForbidden, "TOTP-INVALID", "factor.wrong", "totp_code")},
	{errWrongRecoveryCode, onForm(http.StatusForbidden, "TOTP-INVALID", "factor.wrong_recovery", "recovery_code")},
	{selfservice.ErrUnauthorized, onForm(http.StatusUnauthorized, "UNAUTHORIZED", "login.wrong", "")},
	{errStaleLogin, onForm(http.StatusUnauthorized, "UNAUTHORIZED", "login.too_slow", "")},
	{errStaleEnrolment, onForm(http.StatusUnauthorized, "UNAUTHORIZED", "enrol.too_slow", "")},
	{errNoSession, onForm(http.StatusUnauthorized, "UNAUTHORIZED", "error.unauthorized_text", "")},
	{errNoRoute, wholePage(http.StatusNotFound, "NOT-FOUND", "error.not_found")},
	{errMethod, wholePage(http.StatusMethodNotAllowed, "METHOD-NOT-ALLOWED", "error.method")},
	{errCrossOrigin, wholePage(http.StatusForbidden, "CROSS-ORIGIN", "error.cross_origin")},
	{errUnreadable, wholePage(http.StatusBadRequest, "BAD-REQUEST", "error.unreadable")},
	{errTooLarge, wholePage(http.StatusRequestEntityTooLarge, "TOO-LARGE", "error.too_large")},
}

const retryUnavailable = 5 * time.Second

// classify is the one place where errors become statuses. It logs what it hides.
func (v *visit) classify(err error) refusal {
	if fields := v.fieldMessages(err); fields != nil {
		return refusal{status: http.StatusUnprocessableEntity, code: "VALIDATION-FAILED", text: "error.invalid_text", fields: fields}
	}
	if limited, ok := errors.AsType[*visitor.LimitError](err); ok {
		r := wholePage(http.StatusTooManyRequests, "RATE-LIMITED", "error.limited")
		r.retryAfter = max(limited.RetryAfter, time.Second)
		return r
	}
	if errors.Is(err, mfa.ErrFactorInvalid) && v.in.RecoveryCode != "" {
		err = errWrongRecoveryCode
	}
	for _, known := range refusals {
		if errors.Is(err, known.err) && !errors.Is(err, visitor.ErrUnavailable) {
			return known.refusal
		}
	}
	v.logFault("a request could not be served", err)
	r := wholePage(http.StatusServiceUnavailable, "UNAVAILABLE", "error.unavailable")
	r.retryAfter = retryUnavailable
	return r
}

func (v *visit) logFault(what string, err error) {
	if v.r.Context().Err() == nil { // a client that hangs up is no fault of ours
		v.server.Logger.Error(what, "realm", v.Name, "route", v.route, "error", err)
	}
}

// refuse answers with an error. Where trying again can help, a person gets the
// form back with the reason on it; form may be nil, or return nil.
func (v *visit) refuse(err error, form func() *theme.Page) {
	r := v.classify(err)
	voice := v.voice()
	if r.retryAfter > 0 {
		voice.Duration = voice.Texts.Wait(r.retryAfter)
		v.w.Header().Set("Retry-After", strconv.Itoa(int((r.retryAfter+time.Second-1)/time.Second)))
	}
	if r.status == http.StatusUnauthorized {
		v.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if v.json && errors.Is(err, errUnreadable) {
		r.text = "api.unreadable"
	}
	if errors.Is(err, reset.ErrUnsupported) && voice.Support != "" {
		r.text = "link.unsupported_text_support"
	}
	text := voice.T(r.text)
	if v.json {
		document := problem.New(r.status, r.code, text)
		document.Errors = r.fields
		v.sendJSON(r.status, encode(document))
		return
	}
	var page *theme.Page
	if form != nil && (r.title == "" || r.retryAfter > 0) {
		page = form()
	}
	if page == nil {
		page = v.refusalPage(r, text)
	} else {
		v.annotate(page, r, text)
	}
	v.show(r.status, page)
}

func (v *visit) refusalPage(r refusal, text string) *theme.Page {
	if r.title == "" { // its form could not be filled
		r.title = "error.unavailable_title"
	}
	p := v.page("message", r.title)
	p.Icon, p.Text = "warning", text
	newLink, login := theme.NewLink(p.T("action.new_link"), p.URLs.Forgot), v.loginLink("action.back_to_login")
	switch {
	case r.code == "TOKEN-ALREADY-USED":
		p.Ways = ways(v.loginLink("action.login"), newLink)
	case r.code == "ACCOUNT-UNSUPPORTED": // a new link would not help
		p.Ways = ways(v.supportLink(), login)
	case r.retryAfter > 0 && v.r.Method == http.MethodGet:
		p.Ways = ways(theme.NewLink(p.T("action.retry"), "?"+v.r.URL.RawQuery), login)
	case strings.HasPrefix(r.title, "link."):
		p.Ways = ways(newLink, login)
	default:
		p.Ways = ways(theme.NewLink(p.T("action.reset"), p.URLs.Forgot), login)
	}
	return p
}
