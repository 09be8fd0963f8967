package admin_test

import (
	"context"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// namedAccounts is an application whose ids are its user names.
type namedAccounts map[string]account.Account

var annAndOldBob = namedAccounts{
	"ann": {ID: "ann", Username: "ann"},
	"bob": {ID: "bob", Username: "bob", Email: bob, NoPassword: true, Unsupported: "its hash has an unknown format"},
}

func (n namedAccounts) Get(_ context.Context, id string) (account.Account, error) { return n[id], nil }

func (n namedAccounts) Find(context.Context, string) ([]account.Account, error) {
	return []account.Account{n["bob"]}, nil
}

func (n namedAccounts) FindByUsername(_ context.Context, name string) ([]account.Account, error) {
	if acct, ok := n[name]; ok {
		return []account.Account{acct}, nil
	}
	return nil, nil
}

func (n namedAccounts) SetPassword(context.Context, account.Account, string) error { return nil }

// consoleTrace searches the console for a name.
func (s *service) consoleTrace(name string) reply {
	s.t.Helper()
	return s.get("/" + s.post("/trace", "email="+name).is(303).header.Get("Location"))
}

func TestAdminFindsAccountsByUsername(t *testing.T) {
	t.Parallel()
	s := idle(t, apptest.WithSource(annAndOldBob))
	s.useLink(s.post("/api/link", `{"email":"ann"}`).link()).is(200)
	s.post("/api/trace", `{"email":"ann"}`).is(200, "It has no address", "The password is set")
	s.post("/api/link", `{"email":"eve"}`).isProblem(404, "NO-ACCOUNT")
	s.post("/api/invite", `{"email":"ann"}`).isProblem(422, "VALIDATION-FAILED")
	s.consoleTrace("ann").is(200, "Trace an address or user name", "Make a link")
	s.post("/link", "email=ann").is(200, "its owner is not told")
}

func TestAdminRefusesAnUnsupportedAccountWithTheCause(t *testing.T) {
	t.Parallel()
	s := idle(t, apptest.WithSource(annAndOldBob))
	for _, call := range []string{"/api/link", "/api/invite"} {
		s.post(call, aboutBob).isProblem(409, "ACCOUNT-UNSUPPORTED").is(409, "unknown format")
	}
	s.consoleTrace(bob).is(200, "unknown format").lacks("Make a link", "Send an invitation")
}

func TestFailingAfterResetShowsInConsoleAndMetrics(t *testing.T) {
	t.Parallel()
	s := start(t, apptest.WithSource(annAndOldBob), func(o *app.Options) {
		o.Settings.Accounts.AfterReset = []string{"no-such-program", "{username}"}
	})
	s.useLink(s.post("/api/link", `{"email":"ann"}`).link()).is(200)
	testenv.Eventually(t, "a failed run", func() bool {
		return s.Trail.Counts()[audit.Label{Kind: audit.AfterReset, Outcome: audit.Failed}] > 0
	})
	s.get("/").is(200, "commands: 1", "no-such-program could not be started", ">ann</a>")
	s.get("/metrics").is(200, `sparekey_deliveries_failing{queue="command",realm=""} 1`,
		`event="after_reset",outcome="failed"`)
}
