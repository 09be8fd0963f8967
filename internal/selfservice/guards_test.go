package selfservice_test

import (
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

func TestAccountDisabledAfterItsResetIsNotSignedIn(t *testing.T) {
	t.Parallel()
	s := apptest.Idle(t)
	acct := s.AddUser(t, ann)
	want(t, s.Main.Users.SetDisabled(t.Context(), ann, true), nil)
	_, err := s.Main.SignIn.Start(t.Context(), acct.ID)
	want(t, err, selfservice.ErrUnauthorized)
}

func TestLaterCodeSpendsAnEarlierOne(t *testing.T) {
	t.Parallel()
	e := flowtest.WithFactor(t)
	earlier := e.Code()
	e.Clock.Advance(30 * time.Second) // one step, so the earlier code is still within the allowed drift
	e.Must(e.Login(apptest.OldPassword, e.Code()))
	e.Is(e.Login(apptest.OldPassword, earlier), mfa.ErrFactorInvalid)
}
