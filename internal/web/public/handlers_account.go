package public

import (
	"bytes"
	"encoding/base64"
	"errors"
	"html/template"
	"image/png"
	"net/http"
	"strings"

	"github.com/pquerna/otp"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

type accountAction func(*visit, account.Account)

func signedIn(action accountAction) handler {
	return func(v *visit) {
		switch acct, err := v.session(); {
		case errors.Is(err, errNoSession) && !v.json:
			v.redirect(http.StatusSeeOther, v.base+pathLogin)
		case err != nil:
			v.refuse(err, nil)
		default:
			action(v, acct)
		}
	}
}

// accountNotices are the query strings that follow a change, with their texts.
var accountNotices = map[string]string{
	"reset=done":    "account.reset_done",
	"password=done": "account.password_changed",
	"totp=removed":  "account.removed",
}

func showAccount(v *visit, acct account.Account) {
	enrolled, codesLeft, err := v.SignIn.FactorStatus(v.r.Context(), acct)
	if err != nil {
		v.refuse(err, nil)
		return
	}
	p := v.accountPage(acct, enrolled, codesLeft)
	// A link from a stranger must not make the page say what is not so.
	if id, ok := accountNotices[v.r.URL.RawQuery]; ok && (id != "account.removed" || !enrolled) {
		p.Notice = p.T(id)
	}
	v.show(http.StatusOK, p)
}

func (v *visit) refuseOnAccount(err error, acct account.Account) {
	if errors.Is(err, selfservice.ErrAlreadyEnrolled) || errors.Is(err, selfservice.ErrUnauthorized) {
		// Another tab has moved on; the page shows how things stand.
		v.redirect(http.StatusSeeOther, v.base+pathAccount)
		return
	}
	v.refuse(err, func() *theme.Page {
		enrolled, codesLeft, err := v.SignIn.FactorStatus(v.r.Context(), acct)
		if err != nil {
			return nil
		}
		return v.accountPage(acct, enrolled, codesLeft)
	})
}

func changePassword(v *visit, acct account.Account) {
	session, err := v.SignIn.ChangePassword(v.r.Context(), acct, v.in.CurrentPassword, v.in.password(), v.in.confirmation(), v.client())
	if err != nil {
		v.refuseOnAccount(err, acct)
		return
	}
	v.keepSession(session)
	v.redirect(http.StatusSeeOther, v.base+pathAccount+"?password=done")
}

func beginEnrolment(v *visit, acct account.Account) {
	enrolment, err := v.SignIn.BeginEnrolment(v.r.Context(), acct, v.in.CurrentPassword, v.client())
	if err != nil {
		v.refuseOnAccount(err, acct)
		return
	}
	v.show(http.StatusOK, v.enrolPage(enrolment))
}

func confirmEnrolment(v *visit, acct account.Account) {
	enrolment, err := v.SignIn.PendingEnrolment(acct, v.in.ticket)
	if err != nil {
		v.refuseOnAccount(errStaleEnrolment, acct)
		return
	}
	switch codes, err := v.SignIn.ConfirmEnrolment(v.r.Context(), acct, v.in.ticket, v.in.TOTPCode, v.client()); {
	case errors.Is(err, selfservice.ErrAlreadyEnrolled), errors.Is(err, selfservice.ErrUnauthorized):
		v.refuseOnAccount(err, acct)
	case err != nil:
		v.refuse(err, func() *theme.Page { return v.enrolPage(enrolment) })
	default:
		v.show(http.StatusOK, v.recoveryPage(codes))
	}
}

func removeFactor(v *visit, acct account.Account) {
	// One input takes either kind of code, and recovery codes are longer.
	const totpDigits = 6
	if len([]rune(strings.Join(strings.Fields(v.in.Code), ""))) > totpDigits {
		v.in.RecoveryCode = v.in.Code
	} else if v.in.Code != "" {
		v.in.TOTPCode = v.in.Code
	}
	if err := v.SignIn.RemoveFactor(v.r.Context(), acct, v.in.CurrentPassword, v.in.factor(), v.client()); err != nil {
		v.refuseOnAccount(err, acct)
		return
	}
	v.redirect(http.StatusSeeOther, v.base+pathAccount+"?totp=removed")
}

func (v *visit) enrolPage(e selfservice.Enrolment) *theme.Page {
	p := v.form("enrol", pathConfirm, map[string]string{"ticket": e.Ticket})
	p.Text = p.T("enrol.text")
	image, err := qrCode(e.URI)
	if err != nil { // the key can still be typed
		v.logFault("the QR code could not be drawn", errors.New("the address or app_name is too long for one"))
	}
	p.Enrolment = theme.Enrolment{QR: image, URI: template.URL(e.URI), Secret: inFours(e.Secret)}
	return p
}

// qrCode returns a data: address, so that the secret is in no request.
func qrCode(uri string) (template.URL, error) {
	const pixels = 208
	key, err := otp.NewKeyFromURL(uri)
	if err != nil {
		return "", err
	}
	image, err := key.Image(pixels, pixels)
	if err != nil {
		return "", err
	}
	var file bytes.Buffer
	err = png.Encode(&file, image)
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), err
}
