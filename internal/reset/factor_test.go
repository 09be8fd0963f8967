package reset_test

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

// enrolled is Ann with a second factor.
type enrolled struct {
	*rig
	secret   string
	recovery []string
}

func withFactor(t *testing.T, options ...apptest.Option) enrolled {
	r := withAnn(t, options...)
	enrolment, recovery, err := r.Main.SignIn.Enrol(t.Context(), ann)
	r.must(err)
	r.send(ann)
	return enrolled{r, enrolment.Secret, recovery}
}

func (e enrolled) code() mfa.Factor {
	code, err := totp.GenerateCode(e.secret, e.Now())
	e.must(err)
	return mfa.Factor{TOTPCode: code}
}

func (e enrolled) with(token string, factor mfa.Factor) error {
	return e.submit(reset.Submission{Key: reset.Key{Token: token}, Factor: factor, Password: newPassword})
}

func (e enrolled) login(password string, factor mfa.Factor) error {
	_, err := e.Main.SignIn.Login(e.t.Context(), ann, password, factor, nobody)
	return err
}

var wrongCode = mfa.Factor{TOTPCode: "12345"}

func TestOathtoolsCodeIsTakenOnce(t *testing.T) {
	oathtool := testenv.Program(t, "oathtool")
	e := withFactor(t)
	made, err := exec.Command(oathtool, "--totp", "--base32", fmt.Sprintf("--now=@%d", e.Now().Unix()), e.secret).Output()
	e.must(err)
	code := mfa.Factor{TOTPCode: string(made)}

	token := e.ask(ann)
	e.is(e.complete(token, newPassword), mfa.ErrFactorRequired)
	e.must(e.with(token, code))
	e.is(e.with(e.ask(ann), code), mfa.ErrFactorInvalid)
	e.is(e.login(newPassword, code), mfa.ErrFactorInvalid)
}

func TestACodeHasOneWinnerInARace(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		e := withFactor(t, database)
		for _, factor := range []mfa.Factor{e.code(), {RecoveryCode: e.recovery[0]}} {
			acct, err := e.Main.Users.Find(t.Context(), ann)
			e.must(err)
			token := e.ask(ann)
			errs := race(8, func(i int) error {
				if i%2 == 0 {
					return e.Main.Factors.Spend(t.Context(), acct[0], factor, nobody)
				}
				return e.with(token, factor)
			})
			if count(errs, nil) != 1 {
				t.Fatal(errs)
			}
		}
	})
}

func TestAProofServesOnlyItsSubmitterItsLinkAndAShortWhile(t *testing.T) {
	e := withFactor(t, withCodes)
	prove := func(token string) mfa.Factor {
		proof, err := e.Main.Flow.ProveFactor(t.Context(), reset.Key{Token: token}, e.code(), nobody)
		e.must(err)
		return mfa.Factor{Proof: proof}
	}
	forOlder := prove(e.ask(ann))
	token, shortCode := askWithCode(e.rig)
	e.is(e.with(token, forOlder), mfa.ErrFactorRequired)

	proof := prove(token)
	e.is(e.complete(token, newPassword), mfa.ErrFactorRequired)
	e.is(byCode(e.rig, ann, shortCode), mfa.ErrFactorRequired)
	e.Clock.Advance(16 * time.Minute)
	e.is(e.with(token, proof), mfa.ErrFactorRequired)

	proof = prove(token)
	e.Clock.Advance(5 * time.Minute)
	e.must(e.with(token, proof))
}

func TestARecoveryCodeIsSpentOnlyByAResetThatSucceeds(t *testing.T) {
	e := withFactor(t, withBcrypt)
	token, typed := e.ask(ann), mfa.Factor{RecoveryCode: " " + strings.ToUpper(strings.ReplaceAll(e.recovery[3], "-", " "))}
	for _, refused := range []string{"short", "A " + strings.Repeat("€", 25)} {
		if err := e.submit(reset.Submission{Key: reset.Key{Token: token}, Factor: typed, Password: refused}); faults(err) == nil {
			t.Fatal(err)
		}
	}
	e.must(e.with(token, typed))
	if notices := e.send(ann); len(notices) != 2 {
		t.Errorf("%d notices, want one of the change and one of the code", len(notices))
	}
	e.is(e.with(e.ask(ann), typed), mfa.ErrFactorInvalid)
}

type hostWithFactor struct{ *host }

func (hostWithFactor) TOTPSecret(context.Context, string) (string, error) {
	return "JBSWY3DPEHPK3PXP", nil
}

func TestACodeWhoseWriteIsInDoubtServesOnlyItsOwnLink(t *testing.T) {
	h := &host{accounts: map[string]account.Account{"1": annAtHost[0]}, onWrite: func(func() error) error { return errHostDown }}
	e := enrolled{rig: newRig(t, apptest.WithSource(hostWithFactor{h})), secret: "JBSWY3DPEHPK3PXP"}
	handed, err := e.Main.Operator.Handover(t.Context(), ann, nobody)
	e.must(err)
	token, code := e.ask(ann), e.code()
	e.is(e.with(token, code), visitor.ErrUnavailable)
	h.onWrite = nil
	e.is(e.with(handed[0].URL, code), mfa.ErrFactorInvalid)
	e.must(e.with(token, code))
}

func TestFiveWrongCodesEndALinkAndTwentyStopCodesForADay(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		e := withFactor(t, database)
		for range 4 {
			token := e.ask(ann)
			errs := race(9, func(int) error { return e.with(token, wrongCode) })
			if count(errs, mfa.ErrFactorInvalid) != 5 || count(errs, reset.ErrTooManyCodes) != 4 {
				t.Fatal(errs)
			}
			e.is(e.with(token, e.code()), reset.ErrTooManyCodes)
		}
		if notices := e.send(ann); len(notices) != 1 {
			t.Errorf("%d notices", len(notices))
		}
		if wait := retryAfter(e.with(e.ask(ann), e.code())); wait < 23*time.Hour {
			t.Errorf("told to wait %v", wait)
		}
		if retryAfter(e.login(apptest.OldPassword, e.code())) == 0 {
			t.Error("the sign-in still takes codes")
		}
		e.must(e.login(apptest.OldPassword, mfa.Factor{RecoveryCode: e.recovery[0]}))

		e.Clock.Advance(24 * time.Hour)
		e.must(e.with(e.ask(ann), e.code()))
	})
}
