package public

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/visitor"
)

// pageSample is one state of a page: a form, a refusal, or a refused form.
type pageSample struct {
	Name string
	page func(*visit) *theme.Page
	err  error
}

func (s pageSample) show(v *visit) {
	switch {
	case s.err == nil:
		v.show(http.StatusOK, s.page(v))
	case s.page == nil:
		v.refuse(s.err, nil)
	default:
		v.refuse(s.err, func() *theme.Page { return s.page(v) })
	}
}

func pageSamples() []pageSample {
	const secret = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
	ann := account.Account{Name: "Ann", Email: "ann@example.com"}
	type builder = func(*visit) *theme.Page
	typed := func(email string, page builder) builder {
		return func(v *visit) *theme.Page {
			v.in.Email = email
			return page(v)
		}
	}
	noticed := func(id string, page builder) builder {
		return func(v *visit) *theme.Page {
			p := page(v)
			p.Notice = p.T(id)
			return p
		}
	}
	link := func(purpose reset.Purpose, totp bool) builder {
		return func(v *visit) *theme.Page {
			return v.linkPage(reset.Link{
				Account: ann, Email: ann.Email, Purpose: purpose, ExpiresAt: v.server.Now().Add(v.Settings.Link.TTL),
				TOTPRequired: totp, HasRecoveryCodes: true,
			}, reset.Key{Token: strings.Repeat("0123456789abcdef", 4)}, "")
		}
	}
	home := func(enrolled bool) builder {
		return func(v *visit) *theme.Page { return v.accountPage(ann, enrolled, 9) }
	}
	enrol := func(v *visit) *theme.Page {
		return v.enrolPage(selfservice.Enrolment{URI: "otpauth://totp/Sample:ann@example.com?issuer=Sample&secret=" + secret, Secret: secret})
	}
	recovery := func(v *visit) *theme.Page {
		codes := make([]string, 10)
		for i := range codes {
			codes[i] = fmt.Sprintf("samp-le%02d-k7qm-x4tz", i+1)
		}
		return v.recoveryPage(codes)
	}
	ask, login, choose, factor := (*visit).askPage, (*visit).loginPage, link(reset.PurposeReset, false), link(reset.PurposeReset, true)
	limited := &visitor.LimitError{RetryAfter: 5 * time.Minute}

	return []pageSample{
		{"ask", ask, nil},
		{"ask-refused", typed("ann.example.com", ask), visitor.Invalid(visitor.Problem{Field: visitor.FieldEmail, Fault: visitor.FaultMalformed})},
		{"ask-limited", typed(ann.Email, ask), limited},
		{"sent", typed(ann.Email, func(v *visit) *theme.Page {
			p := v.sentPage()
			p.ShortCodes = false
			return p
		}), nil},
		{"sent-with-code", typed(ann.Email, (*visit).sentPage), nil},
		{"code", (*visit).codePage, nil},
		{"code-refused", typed(ann.Email, (*visit).codePage), reset.ErrWrongCode},
		{"factor", factor, nil},
		{"factor-refused", factor, mfa.ErrFactorInvalid},
		{"factor-recovery-refused", factor, errWrongRecoveryCode},
		{"password", choose, nil},
		{"password-refused", choose, visitor.Invalid(
			visitor.Problem{Field: visitor.FieldPassword, Fault: visitor.FaultRule, Rule: password.RuleCommon},
			visitor.Problem{Field: visitor.FieldConfirmation, Fault: visitor.FaultMismatch})},
		{"password-invite", link(reset.PurposeInvite, false), nil},
		{"done", (*visit).donePage, nil},
		{"cancel", (*visit).cancelPage, nil},
		{"cancel-done", (*visit).cancelledPage, nil},
		{"link-unknown", nil, reset.ErrNotFound},
		{"link-incomplete", nil, reset.ErrIncomplete},
		{"link-used", nil, reset.ErrUsed},
		{"link-expired", nil, reset.ErrExpired},
		{"link-replaced", nil, reset.ErrReplaced},
		{"link-revoked", nil, reset.ErrRevoked},
		{"link-cancelled", nil, reset.ErrCancelled},
		{"link-too-many-codes", nil, reset.ErrTooManyCodes},
		{"link-unsupported", nil, reset.ErrUnsupported},
		{"login", login, nil},
		{"login-refused", typed(ann.Email, login), selfservice.ErrUnauthorized},
		{"login-after-reset", noticed("login.reset_done", login), nil},
		{"login-done", func(v *visit) *theme.Page { return v.signedInPage("/") }, nil},
		{"account", home(false), nil},
		{"account-refused", home(false), visitor.Invalid(visitor.Problem{Field: visitor.FieldCurrentPassword, Fault: visitor.FaultWrong})},
		{"account-with-factor", noticed("account.password_changed", home(true)), nil},
		{"enrol", enrol, nil},
		{"enrol-refused", enrol, mfa.ErrFactorInvalid},
		{"recovery-codes", recovery, nil},
		{"not-found", nil, errNoRoute},
		{"wrong-method", nil, errMethod},
		{"unreadable", nil, errUnreadable},
		{"too-large", nil, errTooLarge},
		{"cross-origin", nil, errCrossOrigin},
		{"limited", nil, limited},
		{"unavailable", nil, errors.New("a sample fault")},
	}
}
