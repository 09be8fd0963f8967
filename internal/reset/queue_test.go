package reset_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// batchHost is a host that takes many addresses in one scan.
type batchHost struct {
	*flowtest.Host
	scans  atomic.Int64
	onScan func(keys []string) error
}

func (h *batchHost) FindBatch(_ context.Context, keys []string) (map[string]accounts.Found, error) {
	h.scans.Add(1)
	if h.onScan != nil {
		if err := h.onScan(keys); err != nil {
			return nil, err
		}
	}
	byKey := map[string]accounts.Found{}
	for _, acct := range h.Accounts {
		if slices.Contains(keys, acct.Email) {
			byKey[acct.Email] = accounts.Found{Accounts: append(byKey[acct.Email].Accounts, acct)}
		}
	}
	return byKey, nil
}

func withBatchHost(t *testing.T, all []account.Account, options ...apptest.Option) (*flowtest.Rig, *batchHost) {
	h := &batchHost{Host: flowtest.NewHost(all)}
	return flowtest.New(t, append(options, apptest.WithSource(h))...), h
}

// numbered returns n addresses, such as bad0@example.com and bad1@example.com.
func numbered(prefix string, n int) (addresses []string) {
	for i := range n {
		addresses = append(addresses, fmt.Sprintf("%s%d@example.com", prefix, i))
	}
	return addresses
}

// enqueue stores requests as if they had arrived in groups of perRow.
func enqueue(r *flowtest.Rig, perRow int, addresses ...string) {
	r.Must(r.Store.Write(r.T.Context(), func(ctx context.Context, tx *store.Tx) error {
		for group := range slices.Chunk(addresses, perRow) {
			var entries []store.QueueEntry
			for _, email := range group {
				entries = append(entries, store.QueueEntry{Address: email, At: r.Now().UnixMilli()})
			}
			if err := r.Main.Queue.Entries.Put(ctx, tx, entries, time.Time{}); err != nil {
				return err
			}
		}
		return nil
	}))
}

func expectMails(r *flowtest.Rig, key string, want int) {
	r.T.Helper()
	if got := len(r.Waiting(key)); got != want {
		r.T.Errorf("got %d mails queued for %s, want %d", got, key, want)
	}
}

func expectBacklog(r *flowtest.Rig, want int64) {
	r.T.Helper()
	if got, err := r.Main.Queue.Backlog(r.T.Context()); got != want || err != nil {
		r.T.Errorf("got a backlog of %d, %v, want %d", got, err, want)
	}
}

func countEvents(r *flowtest.Rig, outcome string) (count int) {
	for e, err := range r.Store.Events(r.T.Context(), store.EventFilter{}) {
		r.Must(err)
		if e.Outcome == outcome {
			count++
		}
	}
	return count
}

func failOnBad(keys []string) error {
	if slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key, "bad") }) {
		panic("unreadable row")
	}
	return nil
}

func TestOneScanCoversTheBacklog(t *testing.T) {
	t.Parallel()
	r, h := withBatchHost(t, flowtest.AnnAtHost)
	enqueue(r, 1, numbered("n", 5000)...)
	r.Request(ann)
	expectMails(r, ann, 1)
	if got := h.scans.Load(); got != 1 {
		t.Errorf("got %d scans, want 1", got)
	}
}

func TestOutageIsNotSearchedForABadAddress(t *testing.T) {
	t.Parallel()
	r, h := withBatchHost(t, flowtest.AnnAtHost)
	h.onScan = func([]string) error { return context.DeadlineExceeded }
	enqueue(r, 50, numbered("n", 200)...)
	r.Request(ann)
	r.Clock.Advance(time.Minute)
	r.Drain()
	if got := h.scans.Load(); got != 3 || h.Reads != 0 {
		t.Errorf("got %d scans and %d single reads, want 3 (first try, retry, probe) and 0", got, h.Reads)
	}

	h.onScan = nil
	r.Clock.Advance(time.Minute)
	r.Drain()
	expectMails(r, ann, 1)
	expectBacklog(r, 0)
}

func TestBadAddressIsFoundByHalving(t *testing.T) {
	t.Parallel()
	r, h := withBatchHost(t, flowtest.AnnAtHost)
	h.onScan = failOnBad
	enqueue(r, 50, slices.Concat(numbered("n", 254), []string{"bad@example.com", ann})...)
	r.Drain()
	r.Clock.Advance(time.Minute)
	r.Drain()
	expectMails(r, ann, 1)
	expectBacklog(r, 1)
	if got, want := h.scans.Swap(0), int64(3+2*8); got > want {
		t.Errorf("got %d scans for 256 addresses, want at most %d", got, want)
	}

	// From now on the bad address costs one scan of its own, and spoils no other.
	r.Clock.Advance(time.Minute)
	r.Request(ann)
	expectMails(r, ann, 2)
	if got := h.scans.Load(); got != 2 {
		t.Errorf("got %d scans, want 2", got)
	}
}

func TestManyBadAddressesCostFewScans(t *testing.T) {
	t.Parallel()
	r, h := withBatchHost(t, flowtest.AnnAtHost)
	h.onScan = failOnBad
	enqueue(r, 50, append(numbered("bad", 100), ann)...)
	for range 15 {
		r.Drain()
		if got := h.scans.Swap(0); got > 36 {
			t.Fatalf("got %d scans in one pass, want at most 36", got)
		}
		r.Clock.Advance(time.Minute)
	}
	expectMails(r, ann, 1)
	r.Drain()
	if got := h.scans.Load(); got != 2 {
		t.Errorf("got %d scans once all bad addresses are known, want 2", got)
	}
}

// runQueue runs the queue's loops until the test ends.
func runQueue(r *flowtest.Rig) {
	var running sync.WaitGroup
	running.Go(func() { r.Main.Queue.Run(r.T.Context()) })
	r.T.Cleanup(running.Wait)
}

func TestHangingRetryDelaysNoFreshEntry(t *testing.T) {
	t.Parallel()
	r, h := withBatchHost(t, flowtest.AnnAtHost)
	h.onScan = failOnBad
	r.Request("bad@example.com")
	r.Clock.Advance(time.Minute)

	var hanging atomic.Bool
	h.onScan = func(keys []string) error {
		if !slices.Contains(keys, ann) {
			hanging.Store(true)
			<-t.Context().Done()
		}
		return nil
	}
	runQueue(r)
	testenv.Eventually(t, "the retry", hanging.Load)
	r.Must(r.Main.Flow.Request(t.Context(), ann, nobody))
	testenv.Eventually(t, "Ann's mail", func() bool { return len(r.Waiting(ann)) == 1 })
}

func TestQueuePausesAtRandom(t *testing.T) {
	t.Parallel()
	r := flowtest.New(t)
	var mu sync.Mutex
	var pauses []time.Duration
	r.Main.Queue.SetSleep(func(_ context.Context, wait time.Duration) bool {
		mu.Lock()
		defer mu.Unlock()
		if wait >= time.Second {
			return false // this ends the slower loops
		}
		pauses = append(pauses, wait)
		return len(pauses) < 100
	})
	r.Main.Queue.Run(t.Context())

	pauses = slices.DeleteFunc(pauses, func(wait time.Duration) bool { return wait < 50*time.Millisecond })
	if len(pauses) < 90 || slices.Max(pauses)-slices.Min(pauses) < 100*time.Millisecond {
		t.Errorf("got the pauses %v, want about 100, spread between 50 and 250 ms", pauses)
	}
}

// sharing returns n accounts with one address. Their ids begin at firstID.
func sharing(email string, firstID, n int) (all []account.Account) {
	for id := firstID; id < firstID+n; id++ {
		all = append(all, account.Account{ID: fmt.Sprint(id), Email: email, NoPassword: true})
	}
	return all
}

func TestOnlyTheOldestAccountsOfAnAddressAreServed(t *testing.T) {
	t.Parallel()
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		all := sharing(ann, 1, 15_000)
		all[0].Disabled = true
		r, _ := flowtest.WithHost(t, all, database)
		r.Request(ann)

		var ids []string
		for _, message := range r.Waiting(ann) {
			ids = append(ids, message.AccountID)
		}
		if got, want := strings.Join(ids, " "), "2 3 4 5 6 7 8 9 10 11"; got != want {
			t.Errorf("got mail for the accounts %s, want %s", got, want)
		}
		story := r.TraceSays(ann, "14990 of 15000 accounts were left out", "14990 more accounts")
		if lines := strings.Count(story, "\n"); lines > 50 {
			t.Errorf("got a trace of %d lines, want at most 50", lines)
		}
	})
}

func TestOperatorsCommandsKeepToTheCap(t *testing.T) {
	t.Parallel()
	all := sharing(ann, 1, 500)
	for i := range 100 {
		all[i].NoPassword = false
	}
	r, _ := flowtest.WithHost(t, all)
	_, err := r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	r.Must(err)
	expectMails(r, ann, accounts.MaxPerAddress)

	links, err := r.Main.Operator.Handover(t.Context(), ann, nobody)
	if len(links) != accounts.MaxPerAddress || err != nil {
		t.Errorf("got %d links, %v, want %d", len(links), err, accounts.MaxPerAddress)
	}
}

func TestTransactionServesFewAccounts(t *testing.T) {
	t.Parallel()
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		addresses := numbered("shared", 30)
		var all []account.Account
		for i, email := range addresses {
			all = append(all, sharing(email, 10*i, 10)...)
		}
		r, _ := withBatchHost(t, all, database)
		enqueue(r, len(addresses), addresses...)

		// The issuer reads the clock for each account, and events are counted at each commit.
		perTransaction := map[int64]int{}
		r.Main.Queue.Issuer.Now = func() time.Time {
			perTransaction[r.Trail.Counts()[audit.Label{Kind: audit.Request, Outcome: audit.Queued}]]++
			return r.Now()
		}
		r.Drain()
		for _, got := range perTransaction {
			if want := r.Main.Queue.Entries.AccountsPerTransaction(); got > want {
				t.Errorf("got %d accounts in one transaction, want at most %d", got, want)
			}
		}
		if got := countEvents(r, audit.Queued); got != len(all) {
			t.Errorf("got %d requests, want %d", got, len(all))
		}
	})
}

func TestEntryThatCannotBeStoredIsSetAside(t *testing.T) {
	t.Parallel()
	const bob = "bob@example.com"
	var hugeID strings.Builder // too long for an index of PostgreSQL
	for range 200 {
		hugeID.WriteString(rand.Text())
	}
	all := []account.Account{{ID: "1", Email: ann}, {ID: hugeID.String(), Email: bob}}
	r, h := flowtest.WithHost(t, all, apptest.WithDatabase(testenv.Postgres(t)))
	enqueue(r, 10, "n@example.com", bob, ann)
	for range 3 {
		r.Drain()
		r.Clock.Advance(time.Minute)
	}
	expectMails(r, ann, 1)
	r.TraceSays(bob, "it was set aside", "index row")
	if got := countEvents(r, audit.SetAside); got != 1 {
		t.Errorf("got %d records, want 1", got)
	}

	h.Accounts = map[string]account.Account{"2": {ID: "2", Email: bob}}
	r.Drain()
	expectMails(r, bob, 1)
	expectBacklog(r, 0)
}

func TestPanickingEntryIsSetAsideAndThenGivenUp(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	r.Main.Queue.Issuer.Now = func() time.Time { panic("a bug") }
	enqueue(r, 10, ann, "n@example.com")
	r.Drain()
	r.TraceSays(ann, "it was set aside", "a bug", "Mend the cause")
	r.Recorded("n@example.com", "request no_account")

	r.Clock.Advance(25 * time.Hour)
	r.Drain()
	r.Recorded(ann, "request gave_up")
	expectBacklog(r, 0)
}

func TestPassingFaultSetsNothingAside(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	r.Main.Queue.Issuer.Now = func() time.Time {
		r.Main.Queue.Issuer.Now = r.Now
		panic("only once")
	}
	r.Request(ann)
	expectMails(r, ann, 1)
}

func TestDatabaseThatTakesNoWritesSetsNothingAside(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	runSQL := func(statement string) {
		_, err := r.Store.Jobs().Pool.ExecContext(t.Context(), statement)
		r.Must(err)
	}
	enqueue(r, 10, ann, "n@example.com")
	runSQL(`CREATE TRIGGER no_requests BEFORE INSERT ON requests BEGIN SELECT RAISE(ABORT, 'disk full'); END`)
	runSQL(`CREATE TRIGGER no_updates BEFORE UPDATE ON inbox BEGIN SELECT RAISE(ABORT, 'disk full'); END`)
	if _, err := r.Main.Queue.Drain(t.Context()); err == nil {
		t.Error("got no error, want the database's")
	}
	runSQL(`DROP TRIGGER no_requests`)
	r.Drain()
	expectMails(r, ann, 1)
}

func TestDamagedRowBlocksNoOther(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	enqueue(r, 1, "n@example.com")
	_, err := r.Store.Jobs().Pool.ExecContext(t.Context(), `UPDATE inbox SET entries = '[{'`)
	r.Must(err)
	r.Request(ann)
	expectMails(r, ann, 1)
	r.Recorded("", "request gave_up")
}

func TestEachRequestThatIsGivenUpIsRecorded(t *testing.T) {
	t.Parallel()
	const waiting = 2600
	r, h := withBatchHost(t, nil)
	h.onScan = func([]string) error { return errHostDown }
	enqueue(r, 100, numbered("n", waiting)...)
	r.Clock.Advance(25 * time.Hour)
	r.Drain()
	if got := countEvents(r, audit.GaveUp); got != waiting {
		t.Errorf("got %d records, want %d", got, waiting)
	}
	r.TraceSays("n2599@example.com", "Given up after a day", errHostDown.Error())
	if got := strings.Count(r.Logs.String(), audit.GaveUp); got == 0 || got > waiting/10 {
		t.Errorf("got %d lines in the log, want 1 to %d", got, waiting/10)
	}
}

func TestOldBacklogIsLoggedOnceAMinute(t *testing.T) {
	t.Parallel()
	r := flowtest.New(t)
	enqueue(r, 1, ann)
	for want := range 3 {
		r.Main.Queue.WatchBacklog(t.Context())
		r.Main.Queue.WatchBacklog(t.Context())
		if got := strings.Count(r.Logs.String(), "waiting too long"); got != want {
			t.Errorf("got %d warnings after %d minutes, want %d", got, want, want)
		}
		r.Clock.Advance(time.Minute)
	}
}

func TestFloodOfMailEventsGoesToARing(t *testing.T) {
	t.Parallel()
	r := flowtest.New(t)
	r.Must(r.Store.Write(t.Context(), func(ctx context.Context, tx *store.Tx) error {
		for range 3000 {
			err := errors.Join(
				r.Trail.Add(ctx, tx, store.Event{Kind: audit.Request, Outcome: audit.Queued}),
				r.Trail.Add(ctx, tx, store.Event{Kind: audit.Send, Outcome: audit.Sent}))
			if err != nil {
				return err
			}
		}
		return r.Trail.Add(ctx, tx, store.Event{Kind: audit.Complete, Outcome: audit.OK})
	}))
	var all, inRing, completionsInRing int
	r.Must(r.Store.Jobs().Pool.QueryRowContext(t.Context(), `
		SELECT count(*), sum(ring > 0), sum(ring > 0 AND kind = 'complete') FROM events`,
	).Scan(&all, &inRing, &completionsInRing))
	if all != 6001 || inRing < 500 || completionsInRing != 0 {
		t.Errorf("got %d events, %d in a ring, %d of those completions; want 6001, about 1000 and 0",
			all, inRing, completionsInRing)
	}
}

// cappedHost is a host that, like a SQL table, applies the cap itself and can list its accounts.
type cappedHost struct{ *flowtest.Host }

func (h cappedHost) Find(ctx context.Context, email string) ([]account.Account, error) {
	all, err := h.Host.Find(ctx, email)
	return all[:accounts.MaxPerAddress], err
}

func (h cappedHost) FindBatch(ctx context.Context, _ []string) (map[string]accounts.Found, error) {
	served, err := h.Find(ctx, ann)
	return map[string]accounts.Found{ann: {Accounts: served, Omitted: len(h.Accounts) - len(served)}}, err
}

func (h cappedHost) All(context.Context) iter.Seq2[account.Account, error] {
	return func(yield func(account.Account, error) bool) {
		for _, acct := range h.Accounts {
			if !yield(acct, nil) {
				return
			}
		}
	}
}

func TestInvitationFindsAnAccountPastTheCap(t *testing.T) {
	t.Parallel()
	all := sharing(ann, 1, 1000)
	for i := range 999 {
		all[i].NoPassword = false
	}
	r := flowtest.New(t, apptest.WithSource(cappedHost{flowtest.NewHost(all)}))
	_, err := r.Main.Operator.Invite(t.Context(), ann, "", nobody)
	r.Must(err)
	expectMails(r, ann, 1)
}
