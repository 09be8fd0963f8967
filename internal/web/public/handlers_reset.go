package public

import (
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/visitor"
)

func showAsk(v *visit) {
	if _, err := v.session(); err == nil {
		v.redirect(http.StatusSeeOther, v.base+pathAccount)
		return
	}
	v.show(http.StatusOK, v.askPage())
}

// request asks for a link, and answers JSON with this status.
func request(status int) handler {
	return func(v *visit) {
		switch err := v.Flow.Request(v.r.Context(), v.in.Email, v.client()); {
		case err != nil:
			v.refuse(err, v.askPage)
		case v.json:
			v.sendJSON(status, v.requested[v.language]())
		default:
			v.show(http.StatusOK, v.sentPage())
		}
	}
}

type linkReply struct {
	Valid        bool            `json:"valid"`
	Email        string          `json:"email"`
	ExpiresAt    time.Time       `json:"expires_at"`
	Purpose      reset.Purpose   `json:"purpose"`
	TOTPRequired bool            `json:"totp_required"`
	Policy       password.Policy `json:"policy"`
	MinLength    int             `json:"min_length"`
	Rules        []password.Rule `json:"rules"`
}

func openLink(v *visit) {
	if !v.json && v.r.URL.RawQuery == "" && v.Settings.Link.Code {
		showCode(v)
		return
	}
	v.open(nil)
}

func showCode(v *visit) { v.show(http.StatusOK, v.codePage()) }

func enterCode(v *visit) {
	if v.in.Code == "" { // the flow would take this for a link cut short
		v.refuse(reset.ErrWrongCode, v.codePage)
		return
	}
	v.open(v.codePage)
}

// open checks a link or short code, and changes nothing.
func (v *visit) open(form func() *theme.Page) {
	key := v.key()
	link, err := v.Flow.Check(v.r.Context(), key, v.client())
	switch {
	case err != nil:
		v.refuse(err, form)
	case v.json:
		v.sendJSON(http.StatusOK, encode(linkReply{
			Valid: true, Email: maskedEmail(link), ExpiresAt: link.ExpiresAt.UTC().Truncate(time.Second),
			Purpose: link.Purpose, TOTPRequired: link.TOTPRequired,
			Policy: v.policy, MinLength: v.policy.MinLength(), Rules: v.policy.Rules(),
		}))
	default:
		v.show(http.StatusOK, v.linkPage(link, key, ""))
	}
}

// maskedEmail is empty for an account that has no address.
func maskedEmail(link reset.Link) string {
	if link.Email == "" {
		return ""
	}
	return address.Mask(link.Email)
}

func leadToResetPage(v *visit) {
	v.redirect(http.StatusSeeOther, v.base+pathReset+"?token="+url.QueryEscape(v.pathToken))
}

// proveFactor is the pages' step between the link and the password.
func proveFactor(v *visit) {
	if v.json { // a program sends the code along with the password
		v.refuse(errNoRoute, nil)
		return
	}
	ctx, key := v.r.Context(), v.key()
	proof, err := v.Flow.ProveFactor(ctx, key, v.in.factor(), v.client())
	var link reset.Link
	if err == nil {
		link, err = v.Flow.Peek(ctx, key)
	}
	if err != nil {
		v.refuseStep(err, "")
		return
	}
	v.show(http.StatusOK, v.linkPage(link, key, proof))
}

func complete(v *visit) {
	acct, err := v.Flow.Complete(v.r.Context(), reset.Submission{
		Key:          v.key(),
		Factor:       v.in.factor(),
		Password:     v.in.password(),
		Confirmation: v.in.confirmation(),
		Nonce:        v.in.nonce,
	}, v.client())
	if err != nil {
		v.refuseStep(err, v.in.proof)
		return
	}
	session := v.autoLogin(acct)
	switch {
	case v.json:
		v.sendJSON(http.StatusOK, encode(messageReply{v.voice().T("api.completed"), session}))
	case session != "" && v.Settings.LoginURL == "":
		v.redirect(http.StatusSeeOther, v.base+pathAccount+"?reset=done")
	case v.Settings.LoginURL != "":
		v.leaveAfterForm(v.afterReset(), v.donePage())
	case v.login != nil:
		v.redirect(http.StatusSeeOther, v.afterReset())
	default:
		v.show(http.StatusOK, v.donePage())
	}
}

// refuseStep brings back the step that the person has to repeat.
func (v *visit) refuseStep(err error, proof string) {
	key := v.key()
	_, invalid := errors.AsType[*visitor.InvalidError](err)
	unproved := errors.Is(err, mfa.ErrFactorRequired) || errors.Is(err, mfa.ErrFactorInvalid)
	if unproved && proof != "" {
		err, proof = errStaleProof, ""
	}
	// A limited client gets no look-up: that would let guesses past the limit.
	form := func() *theme.Page { return v.blindStep(key, proof) }
	if !v.json && (invalid || unproved) {
		if link, dead := v.Flow.Peek(v.r.Context(), key); dead != nil {
			err = dead // such as after the last wrong code
		} else {
			form = func() *theme.Page { return v.linkPage(link, key, proof) }
		}
	}
	if errors.Is(err, reset.ErrWrongCode) {
		form = v.codePage
	}
	v.refuse(err, form)
}

// blindStep is the form that was just sent, knowing nothing of its link.
func (v *visit) blindStep(key reset.Key, proof string) *theme.Page {
	p := v.linkPage(reset.Link{TOTPRequired: v.route == pathFactor, HasRecoveryCodes: true}, key, proof)
	if p.Template == "password" {
		p.Text, p.Duration, p.SignInName = "", "", v.in.username
	}
	return p
}

// autoLogin returns the token of a built-in session, if it started one. The
// password is set by now, so a failure only means signing in by hand.
func (v *visit) autoLogin(acct account.Account) (token string) {
	var err error
	switch {
	case !v.Settings.AutoLogin:
	case v.Starter != nil:
		err = v.Starter.StartSession(v.w, v.r, acct.ID)
	case v.SignIn != nil:
		token, err = v.startSession(acct)
	}
	if err != nil {
		v.logFault("the password is set, but automatic sign-in failed", err)
	}
	return token
}

func showCancel(v *visit) {
	if err := v.Flow.Cancellable(v.r.Context(), v.key().Token, v.client()); err != nil {
		v.refuse(err, nil)
		return
	}
	v.show(http.StatusOK, v.cancelPage())
}

func cancel(v *visit) {
	switch err := v.Flow.Cancel(v.r.Context(), v.key().Token, v.client()); {
	case err != nil:
		v.refuse(err, v.cancelPage)
	case v.json:
		v.sendMessage("api.cancelled")
	default:
		v.show(http.StatusOK, v.cancelledPage())
	}
}
