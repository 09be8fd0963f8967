package operator_test

import (
	"context"
	"errors"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

var annWithoutPassword = []account.Account{{ID: "1", Email: ann, NoPassword: true}}

func TestInvitationIsDroppedOnceThereIsAPassword(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, annWithoutPassword)
	_, err := r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	r.Must(err)
	h.Change("1", func(a *account.Account) { a.NoPassword, a.Stamp = false, "set by the application" })
	if got := len(r.Send(ann)); got != 0 {
		t.Errorf("got %d mails, want 0", got)
	}
	r.Recorded(ann, "send dropped")
}

func TestRevokingAnInvitationKeepsAResetLink(t *testing.T) {
	t.Parallel()
	r, _ := flowtest.WithHost(t, annWithoutPassword)
	invite(r)
	token := r.RequestLink(ann)
	r.Must(r.Main.Operator.RevokeInvite(t.Context(), ann, nobody))
	r.Must(r.Check(token))
}

func TestInterruptedForcedResetMailsWhoeverLostAPassword(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	r.Must(r.Main.Operator.StartForced(t.Context(), []string{"1"}, ""))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	h.OnWrite = func(write func() error) error {
		interrupt()
		return write()
	}
	err := r.Main.Operator.RunForced(ctx, func(string, error) {})
	if !errors.Is(err, context.Canceled) {
		r.Must(err)
	}
	r.Must(r.Check(r.OnlyToken(r.Send(ann))))
}
