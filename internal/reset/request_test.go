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
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

var errHostDown = errors.New("the host is down")

func TestRequestNeverReadsAccounts(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	for _, email := range []string{ann, "nobody@example.com"} {
		r.Must(r.Main.Flow.Request(t.Context(), email, stranger))
	}
	if h.Reads != 0 {
		t.Fatalf("got %d reads before the queue was drained, want 0", h.Reads)
	}
	r.Drain()
	if h.Reads != 2 {
		t.Fatalf("got %d reads, want 2", h.Reads)
	}
}

func TestAskingChangesNothingAboutTheAccount(t *testing.T) {
	r := flowtest.WithAnn(t, withLimits)
	session, err := r.Main.SignIn.Login(t.Context(), ann, apptest.OldPassword, mfa.Factor{}, nobody)
	r.Must(err)
	for range 20 {
		r.Request(ann)
		r.Send(ann)
		r.Clock.Advance(time.Minute)
	}
	if _, err := r.Main.SignIn.Session(t.Context(), session.Token); err != nil || !r.SignsIn(ann, apptest.OldPassword) {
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
			builtIn := flowtest.New(t)
			builtIn.AddUser(t, c.stored)
			hosted, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: c.stored}})
			for _, r := range []*flowtest.Rig{builtIn, hosted} {
				r.Request(c.typed)
				if arrived := r.Send(c.key); len(arrived) != 1 || arrived[0].To.Email != c.stored {
					t.Errorf("got %+v, want one mail to %s", arrived, c.stored)
				}
			}
		})
	}
}

func TestLookAlikeAddressGetsNoLink(t *testing.T) {
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: "mike@example.com"}})
	for _, typed := range []string{"mıke@example.com", "mİke@example.com", "mïke@example.com", "mike+x@example.com"} {
		r.Request(typed)
	}
	if waiting := r.Waiting("mike@example.com"); len(waiting) != 0 {
		t.Errorf("got %d waiting mails, want 0", len(waiting))
	}
	r.Recorded("mıke@example.com", "request no_account")
}

func TestSharedAddressGetsALinkPerAccount(t *testing.T) {
	r, h := flowtest.WithHost(t, []account.Account{
		{ID: "1", Email: ann, Username: "ann.work"},
		{ID: "2", Email: ann, Username: "ann.home"},
	})
	r.Request(ann)
	arrived := r.Send(ann)
	if len(arrived) != 2 {
		t.Fatalf("got %d mails, want 2", len(arrived))
	}
	for _, m := range arrived {
		id := "2"
		if strings.Contains(m.Text, "ann.work") {
			id = "1"
		}
		r.Must(r.Complete(apptest.Token(m), newPassword+id))
	}
	if h.Password("1") != newPassword+"1" || h.Password("2") != newPassword+"2" {
		t.Errorf("got %+v, want each account with its own password", h.Accounts)
	}
}

func TestAliasGetsLinkAndAllGetNotice(t *testing.T) {
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: ann, Aliases: []string{"a@example.org"}}})
	r.Must(r.Complete(r.RequestLink("a@example.org"), newPassword))
	if told := len(r.Send(ann)) + len(r.Send("a@example.org")); told != 2 {
		t.Errorf("got %d notices, want 2", told)
	}
}

func TestOnlyActiveAccountsGetALink(t *testing.T) {
	r, _ := flowtest.WithHost(t, []account.Account{
		{ID: "1", Email: ann, Disabled: true},
		{ID: "2", Email: "sso@example.com", SSOOnly: true},
	},
		func(o *app.Options) { o.Settings.LoginURL = "/sign-in" })
	r.Request(ann)
	r.Request("sso@example.com")
	if arrived := r.Send(ann); len(arrived) != 0 {
		t.Errorf("got %+v, want no mail to a disabled account", arrived)
	}
	r.Recorded(ann, "request disabled")
	if arrived := r.Send("sso@example.com"); len(arrived) != 1 || arrived[0].Link != "" ||
		!strings.Contains(arrived[0].Text, r.URL+"/sign-in") {
		t.Errorf("got %+v, want one mail with the sign-in page and no link", arrived)
	}
}

func TestRequestsWaitForAHostThatIsDown(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := flowtest.WithHost(t, flowtest.AnnAtHost, database)
		h.OnRead = func(string) error { return errHostDown }
		r.Request(ann)
		r.Recorded(ann, "request lookup_failed")

		h.OnRead = nil
		r.Clock.Advance(time.Minute)
		r.Drain()
		r.Must(r.Check(r.OnlyToken(r.Send(ann))))
	})
}

func TestRequestIsGivenUpAfterADay(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	h.OnRead = func(string) error { return errHostDown }
	r.Request(ann)
	r.Clock.Advance(25 * time.Hour)
	r.Drain()
	r.Recorded(ann, "request gave_up")
	if left, err := r.Main.Queue.Backlog(t.Context()); left != 0 || err != nil {
		t.Errorf("got a backlog of %d, %v, want 0", left, err)
	}
}

func TestPanickingLookUpDelaysNoOther(t *testing.T) {
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	h.OnRead = func(email string) error {
		if strings.HasPrefix(email, "bad") {
			panic("unreadable row")
		}
		return nil
	}
	for i := range 40 {
		r.Must(r.Main.Flow.Request(t.Context(), fmt.Sprintf("bad%d@example.com", i), nobody))
	}
	r.Request(ann)
	for range 3 {
		r.Clock.Advance(time.Minute)
		r.Drain()
	}
	r.Must(r.Check(r.OnlyToken(r.Send(ann))))
}

func fillQueue(r *flowtest.Rig, n int) {
	entries := make([]store.QueueEntry, n)
	for i := range entries {
		entries[i] = store.QueueEntry{Address: fmt.Sprintf("n%d@example.com", i), At: r.Now().UnixMilli()}
	}
	r.Must(r.Store.Write(r.T.Context(), func(ctx context.Context, tx *store.Tx) error {
		return r.Store.RequestQueue("").Put(ctx, tx, entries, time.Time{})
	}))
}

func TestFloodIsCountedNotListed(t *testing.T) {
	const flood = 6000
	r := flowtest.WithAnn(t)
	r.Must(r.Main.Users.SetDisabled(t.Context(), ann, true))
	fillQueue(r, flood)
	r.Request(ann)
	r.Must(r.Trail.Flush(t.Context()))

	var rows, counted int64
	for e, err := range r.Store.Events(t.Context(), store.EventFilter{}) {
		r.Must(err)
		if e.Outcome == "no_account" {
			rows, counted = rows+1, counted+e.Times
		}
	}
	if counted != flood || rows > flood*2/3 {
		t.Errorf("got %d requests in %d rows, want %d in at most %d", counted, rows, flood, flood*2/3)
	}
	r.Recorded(ann, "request disabled")
}

func TestFullBacklogRefusesEveryAddress(t *testing.T) {
	r := flowtest.WithAnn(t)
	r.Main.Queue.SetBacklog(reset.MaxBacklog - 1)
	r.Must(r.Main.Flow.Request(t.Context(), ann, nobody))
	r.Is(r.Main.Flow.Request(t.Context(), ann, nobody), visitor.ErrUnavailable)
	r.Is(r.Main.Flow.Request(t.Context(), "nobody@example.com", nobody), visitor.ErrUnavailable)
	r.Is(r.Ready(t.Context()), visitor.ErrUnavailable)
}
