package operator_test

import (
	"context"
	"io"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

// voidingSource is the built-in accounts with another VoidPasswords.
type voidingSource struct {
	*builtin.Accounts
	void func(ids []string, leaveOut accounts.LeaveOut) ([]accounts.Voided, error)
}

func (v voidingSource) VoidPasswords(_ context.Context, ids []string, leaveOut accounts.LeaveOut) ([]accounts.Voided, error) {
	return v.void(ids, leaveOut)
}

func voidWith(r *flowtest.Rig, void func([]string, accounts.LeaveOut) ([]accounts.Voided, error)) {
	r.Main.Operator.Source = voidingSource{Accounts: r.Main.Users, void: void}
}

func wantForced(r *flowtest.Rig, emails []string) {
	r.T.Helper()
	for _, email := range emails {
		if mails := len(r.Send(email)); mails != 1 || r.SignsIn(email, apptest.OldPassword) {
			r.T.Errorf("%s: got %d mails, want one mail and a voided password", email, mails)
		}
	}
}

func TestForcedResetVoidsInGrowingBatches(t *testing.T) {
	r := flowtest.New(t)
	emails, calls := forceAll(r, 15), 0
	voidWith(r, func(ids []string, leaveOut accounts.LeaveOut) ([]accounts.Voided, error) {
		calls++
		return r.Main.Users.VoidPasswords(t.Context(), ids, leaveOut)
	})
	r.Must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	if calls != 4 {
		t.Errorf("got %d batches for 15 accounts, want 4", calls)
	}
	wantForced(r, emails)
}

func TestForcedResetMailsThoseVoidedBeforeAFailure(t *testing.T) {
	r := flowtest.New(t)
	emails := forceAll(r, 1)
	voidWith(r, func(ids []string, leaveOut accounts.LeaveOut) ([]accounts.Voided, error) {
		done, err := r.Main.Users.VoidPasswords(t.Context(), ids, leaveOut)
		r.Must(err)
		return done, io.EOF
	})
	r.Is(r.Main.Operator.RunForced(t.Context(), func(string, error) {}), io.EOF)
	wantForced(r, emails)
}

func TestForcedResetRetriesAnAccountThatChanged(t *testing.T) {
	r := flowtest.New(t)
	emails := forceAll(r, 1)
	voidWith(r, func(ids []string, _ accounts.LeaveOut) ([]accounts.Voided, error) {
		return []accounts.Voided{{Account: account.Account{ID: ids[0]}, Skipped: account.ErrChanged}}, nil
	})
	r.Must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	wantForced(r, emails)
}

func TestForcedResetSkipsAnAccountDisabledSinceThePlan(t *testing.T) {
	r := flowtest.New(t)
	email := forceAll(r, 1)[0]
	r.Must(r.Main.Users.SetDisabled(t.Context(), email, true))
	r.Must(r.Main.Operator.RunForced(t.Context(), func(string, error) {}))
	r.Must(r.Main.Users.SetDisabled(t.Context(), email, false))
	if mails := len(r.Send(email)); mails != 0 || !r.SignsIn(email, apptest.OldPassword) {
		t.Errorf("got %d mails, want none and the old password", mails)
	}
}
