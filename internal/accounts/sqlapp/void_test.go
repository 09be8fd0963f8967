package sqlapp

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/config"
)

func leaveNoneOut(account.Account) error { return nil }

// voidAll calls VoidPasswords until it has dealt with every account, and returns why it skipped each.
func (h host) voidAll(s *source, leaveOut accounts.LeaveOut, ids ...string) map[string]error {
	h.Helper()
	skipped := map[string]error{}
	for len(ids) > 0 {
		results, err := s.VoidPasswords(h.Context(), ids, leaveOut)
		if err != nil || len(results) == 0 {
			h.Fatalf("got %+v, %v; want at least one account", results, err)
		}
		for _, result := range results {
			skipped[result.Account.ID] = result.Skipped
			ids = slices.DeleteFunc(ids, func(id string) bool { return id == result.Account.ID })
		}
	}
	return skipped
}

func TestVoidedAccountStaysOrdinaryAndCanBeReset(t *testing.T) {
	onEngines(t, func(h host) {
		old := hashOf(h.T, cheap("django"), oldPassword)
		h.load("django", old)
		h.run("UPDATE auth_user SET is_active = TRUE, password = 'unknown$kind' WHERE id = 3")
		s := h.open("django", config.SQL{}, cheap("django"))
		leaveBobOut := func(acct account.Account) error {
			if acct.ID == "2" {
				return io.EOF
			}
			return nil
		}

		skipped := h.voidAll(s, leaveBobOut, "1", "2", "3", "4", "5", "99")

		for id, want := range map[string]error{
			"1": nil, "2": io.EOF, "3": account.ErrUnsupported, "4": account.ErrChanged, "5": nil, "99": account.ErrNotFound,
		} {
			if !errors.Is(skipped[id], want) {
				h.Errorf("account %s: got %v, want %v", id, skipped[id], want)
			}
		}
		h.want("!unusable "+old+" unknown$kind", "SELECT password FROM auth_user WHERE id IN (2, 3, 4)")
		h.want("2", "SELECT user_id FROM authtoken_token")
		h.want("1 2 5", "SELECT id FROM auth_user WHERE password LIKE 'pbkdf2_sha256$10$%'")
		for _, id := range []string{"1", "5"} {
			now, err := s.Get(h.Context(), id)
			if err != nil || now.Stamp == old || now.SSOOnly || now.NoPassword || now.Unsupported != "" {
				h.Errorf("got %+v, %v; want an ordinary account with a new stamp", now, err)
			}
			if matches, err := s.CheckPassword(h.Context(), id, oldPassword); matches || err != nil {
				h.Errorf("account %s has the old password: got %t, %v; want false", id, matches, err)
			}
			h.resetAccount(s, now)
		}
	})
}

func TestVoidStopsWhenItsTurnIsOver(t *testing.T) {
	onEngines(t, func(h host) {
		h.load("django", hashOf(h.T, cheap("django"), oldPassword))
		s := h.open("django", config.SQL{}, cheap("django"))
		l, err := s.readLayout(h.Context())
		if err != nil {
			h.Fatal(err)
		}
		var plans []plannedVoid
		for _, id := range []string{"1", "2"} {
			plan, _, err := s.planVoid(h.Context(), l, id, leaveNoneOut)
			if err != nil {
				h.Fatal(err)
			}
			plans = append(plans, plan)
		}
		if done, err := s.voidTogether(h.Context(), l, plans, 0); err != nil || len(done) != 1 {
			h.Errorf("got %d accounts, %v; want 1", len(done), err)
		}
		h.want("2", "SELECT user_id FROM authtoken_token")
	}, "sqlite")
}

func TestFailedVoidChangesAndReportsNothing(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		settings := members()
		settings.EndSessions = append(settings.EndSessions, "DELETE FROM missing WHERE id = :id")
		done, err := h.open("", settings, cheap("bcrypt")).VoidPasswords(h.Context(), []string{"1"}, leaveNoneOut)
		if err == nil || len(done) != 0 {
			h.Errorf("got %+v, %v; want only an error", done, err)
		}
		h.wantUntouched(hash)
	})
}
