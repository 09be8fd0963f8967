package reset_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/visitor"
)

var errHostDown = errors.New("the host is down")

func TestARequestNeverReadsAccounts(t *testing.T) {
	r, h := withHost(t, annAtHost)
	for _, email := range []string{ann, "nobody@example.com"} {
		r.must(r.Main.Flow.Request(t.Context(), email, stranger))
	}
	if h.reads != 0 {
		t.Fatalf("%d reads before the inbox was served", h.reads)
	}
	if r.drain(); h.reads != 2 {
		t.Fatalf("%d reads after it", h.reads)
	}
}

func TestAskingChangesNothingAboutTheAccount(t *testing.T) {
	r := withAnn(t, withLimits)
	session, err := r.Main.SignIn.Login(t.Context(), ann, apptest.OldPassword, mfa.Factor{}, nobody)
	r.must(err)
	for range 20 {
		r.request(ann)
		r.send(ann)
		r.Clock.Advance(time.Minute)
	}
	if _, err := r.Main.SignIn.Session(t.Context(), session.Token); err != nil || !r.signsIn(ann, apptest.OldPassword) {
		t.Errorf("the session or the password is gone: %v", err)
	}
}

func TestEverySpellingReachesTheStoredAddress(t *testing.T) {
	const books = "ann@xn--bcher-kva.example"
	for _, c := range []struct{ stored, key, typed string }{
		{ann, ann, "Ann@EXAMPLE.com"},
		{ann, ann, " ann@example.com "},
		{ann, ann, "Ann <ann@example.com>"},
		{ann, ann, "mailto:ann@example.com"},
		{"Ann@Example.com", ann, ann},
		{"ann+shop@example.com", "ann+shop@example.com", "ANN+shop@example.com"},
		{"ann@bücher.example", books, books},
		{books, books, "ann@BÜCHER.example"},
	} {
		t.Run(c.typed, func(t *testing.T) {
			t.Parallel()
			builtIn := newRig(t)
			builtIn.AddUser(t, c.stored)
			hosted, _ := withHost(t, []account.Account{{ID: "1", Email: c.stored}})
			for _, r := range []*rig{builtIn, hosted} {
				r.request(c.typed)
				if arrived := r.send(c.key); len(arrived) != 1 || arrived[0].To.Email != c.stored {
					t.Errorf("got %+v", arrived)
				}
			}
		})
	}
}

func TestALookAlikeGetsNobodysLink(t *testing.T) {
	r, _ := withHost(t, []account.Account{{ID: "1", Email: "mike@example.com"}})
	for _, typed := range []string{"mıke@example.com", "mİke@example.com", "mïke@example.com", "mike+x@example.com"} {
		r.request(typed)
	}
	if waiting := r.waiting("mike@example.com"); len(waiting) != 0 {
		t.Errorf("%d mails are waiting", len(waiting))
	}
	r.recorded("mıke@example.com", "request no_account")
}

func TestAccountsThatShareAnAddressEachGetALinkThatSaysWhich(t *testing.T) {
	r, h := withHost(t, []account.Account{{ID: "1", Email: ann, Username: "ann.work"}, {ID: "2", Email: ann, Username: "ann.home"}})
	r.request(ann)
	arrived := r.send(ann)
	if len(arrived) != 2 {
		t.Fatalf("%d mails", len(arrived))
	}
	for _, m := range arrived {
		id := map[bool]string{true: "1", false: "2"}[strings.Contains(m.Text, "ann.work")]
		r.must(r.complete(apptest.Token(m), newPassword+id))
	}
	if h.password("1") != newPassword+"1" || h.password("2") != newPassword+"2" {
		t.Errorf("accounts: %+v", h.accounts)
	}
}

func TestAnAliasGetsTheLinkAndEveryAddressTheNotice(t *testing.T) {
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, Aliases: []string{"a@example.org"}}})
	r.must(r.complete(r.ask("a@example.org"), newPassword))
	if told := len(r.send(ann)) + len(r.send("a@example.org")); told != 2 {
		t.Errorf("%d notices", told)
	}
}

func TestOnlyActiveAccountsGetALink(t *testing.T) {
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, Disabled: true}, {ID: "2", Email: "sso@example.com", SSOOnly: true}},
		func(o *app.Options) { o.Settings.LoginURL = "/sign-in" })
	r.request(ann)
	r.request("sso@example.com")
	if arrived := r.send(ann); len(arrived) != 0 {
		t.Errorf("a disabled account got %+v", arrived)
	}
	r.recorded(ann, "request disabled")
	if arrived := r.send("sso@example.com"); len(arrived) != 1 || arrived[0].Link != "" || !strings.Contains(arrived[0].Text, r.URL+"/sign-in") {
		t.Errorf("an SSO account got %+v", arrived)
	}
}

func TestRequestsWaitForAHostThatIsDown(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := withHost(t, annAtHost, database)
		h.onRead = func(string) error { return errHostDown }
		r.request(ann)
		r.recorded(ann, "request lookup_failed")

		h.onRead = nil
		r.Clock.Advance(time.Minute)
		r.drain()
		r.must(r.check(r.onlyToken(r.send(ann))))
	})
}

func TestARequestThatCannotBeServedForADayIsRecorded(t *testing.T) {
	r, h := withHost(t, annAtHost)
	h.onRead = func(string) error { return errHostDown }
	r.request(ann)
	r.Clock.Advance(25 * time.Hour)
	r.drain()
	r.recorded(ann, "request gave_up")
	if left, err := r.Main.Queue.Backlog(t.Context()); left != 0 || err != nil {
		t.Errorf("backlog %d, %v", left, err)
	}
}

func TestAddressesThatBreakTheSourceHoldUpNoOther(t *testing.T) {
	r, h := withHost(t, annAtHost)
	h.onRead = func(email string) error {
		if strings.HasPrefix(email, "bad") {
			panic("unreadable row")
		}
		return nil
	}
	for i := range 40 {
		r.must(r.Main.Flow.Request(t.Context(), fmt.Sprintf("bad%d@example.com", i), nobody))
	}
	r.request(ann)
	for range 3 {
		r.Clock.Advance(time.Minute)
		r.drain()
	}
	r.must(r.check(r.onlyToken(r.send(ann))))
}

func fillInbox(r *rig, n int) {
	entries := make([]store.QueueEntry, n)
	for i := range entries {
		entries[i] = store.QueueEntry{Address: fmt.Sprintf("n%d@example.com", i), At: r.Now().UnixMilli()}
	}
	r.must(r.Store.Write(r.t.Context(), func(ctx context.Context, tx *store.Tx) error {
		return r.Store.RequestQueue("").Put(ctx, tx, entries, time.Time{})
	}))
}

func TestAFloodOfUnknownAddressesIsCountedNotListed(t *testing.T) {
	const flood = 6000
	r := withAnn(t)
	r.must(r.Main.Users.SetDisabled(t.Context(), ann, true))
	fillInbox(r, flood)
	r.request(ann)
	r.must(r.Trail.Flush(t.Context()))

	var rows, counted int64
	for e, err := range r.Store.Events(t.Context(), store.EventFilter{}) {
		if r.must(err); e.Outcome == "no_account" {
			rows, counted = rows+1, counted+e.Times
		}
	}
	if counted != flood || rows > flood*2/3 {
		t.Errorf("%d requests in %d rows", counted, rows)
	}
	r.recorded(ann, "request disabled")
}

func TestAFullBacklogRefusesEveryAddressAlike(t *testing.T) {
	r := withAnn(t)
	r.Main.Queue.SetBacklog(reset.MaxBacklog - 1)
	r.must(r.Main.Flow.Request(t.Context(), ann, nobody))
	r.is(r.Main.Flow.Request(t.Context(), ann, nobody), visitor.ErrUnavailable)
	r.is(r.Main.Flow.Request(t.Context(), "nobody@example.com", nobody), visitor.ErrUnavailable)
	r.is(r.Ready(t.Context()), visitor.ErrUnavailable)
}
