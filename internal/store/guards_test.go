package store

// The services check most of these conditions too, before they write. The tests here
// show that each statement holds by itself.

import (
	"context"
	"fmt"
	"testing"
	"time"
)

// commitResult runs one of Tx's methods in a transaction, and returns its result.
func commitResult[T any](t *testing.T, db *DB, change func(context.Context, *Tx) (T, error)) (result T) {
	t.Helper()
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) (err error) {
		result, err = change(ctx, tx)
		return err
	}))
	return result
}

// storeRequest stores an open request for the account "1". It gets a token unless the stamp is empty.
func storeRequest(t *testing.T, db *DB, r Request) Request {
	t.Helper()
	r.AccountID = "1"
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) (err error) {
		r.ID, err = tx.AddRequest(ctx, r)
		if err != nil {
			return err
		}
		if r.Stamp == "" {
			return nil
		}
		return tx.AddToken(ctx, Token{Hash: fmt.Sprint(r.ID), RequestID: r.ID, ExpiresAt: now.Add(time.Hour)}, r.Stamp)
	}))
	return r
}

func wantRequestState(t *testing.T, db *DB, name string, r Request, want State) {
	t.Helper()
	stored, err := db.Request(t.Context(), r.ID)
	must(t, err)
	if stored.State != want {
		t.Errorf("%s: got the state %q, want %q", name, stored.State, want)
	}
}

func TestOnlyTheCurrentClaimChangesARequest(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		request := storeRequest(t, db, Request{Stamp: "stamp", CreatedAt: now})
		apply := func(ctx context.Context, tx *Tx, action string) (bool, error) {
			switch action {
			case "claim":
				return tx.ClaimRequest(ctx, request)
			case "release":
				return tx.ReleaseRequest(ctx, request)
			case "use":
				return tx.UseRequest(ctx, request, now)
			default:
				return tx.EndRequest(ctx, request.ID, StateCancelled, now)
			}
		}
		for i, step := range []struct {
			action, claim string
			wantApplied   bool
			wantState     State
		}{
			{"claim", "first", true, StateClaimed},
			{"claim", "second", false, StateClaimed},
			{"cancel", "", false, StateClaimed},
			{"release", "first", true, StateOpen},
			{"claim", "second", true, StateClaimed},
			{"release", "first", false, StateClaimed},
			{"use", "first", false, StateClaimed},
			{"use", "second", true, StateUsed},
			{"use", "second", false, StateUsed},
			{"release", "second", false, StateUsed},
			{"claim", "third", false, StateUsed},
			{"cancel", "", false, StateUsed},
		} {
			name := fmt.Sprintf("step %d (%s %s)", i+1, step.action, step.claim)
			request.Claim = step.claim
			applied := commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) {
				return apply(ctx, tx, step.action)
			})
			if applied != step.wantApplied {
				t.Errorf("%s: got applied = %t, want %t", name, applied, step.wantApplied)
			}
			wantRequestState(t, db, name, request, step.wantState)
		}
	})
}

func TestResetRevokesOnlyRequestsFromBeforeIt(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		before, after := now.Add(-time.Second), now.Add(time.Second)
		mailedBefore := storeRequest(t, db, Request{Stamp: "old", CreatedAt: before})
		waitingBefore := storeRequest(t, db, Request{CreatedAt: before})
		otherRealm := storeRequest(t, db, Request{Realm: "staff", CreatedAt: before})
		used := storeRequest(t, db, Request{Stamp: "old", CreatedAt: before, Claim: "claim", ClaimedAt: now})
		mailedAfter := storeRequest(t, db, Request{Stamp: "new", CreatedAt: after})
		waitingAfter := storeRequest(t, db, Request{CreatedAt: after})

		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) { return tx.ClaimRequest(ctx, used) })
		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) { return tx.UseRequest(ctx, used, after) })

		wantRequestState(t, db, "mailed before", mailedBefore, StateRevoked)
		wantRequestState(t, db, "waiting before", waitingBefore, StateRevoked)
		wantRequestState(t, db, "in another realm", otherRealm, StateOpen)
		wantRequestState(t, db, "mailed after", mailedAfter, StateOpen)
		wantRequestState(t, db, "waiting after", waitingAfter, StateOpen)
	})
}

// Two applications may well both have an account with the id 1.
func TestNewerLinkReplacesNoneInAnotherRealm(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		older := storeRequest(t, db, Request{Realm: "shop", Stamp: "stamp", CreatedAt: now})
		newer := storeRequest(t, db, Request{Realm: "staff", Stamp: "stamp", CreatedAt: now})
		must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
			return tx.ReplaceOlder(ctx, newer, now)
		}))

		got, err := db.Request(t.Context(), older.ID)
		must(t, err)
		if got.State != StateOpen || got.Outdated {
			t.Errorf("got the state %q and Outdated = %t, want open and false", got.State, got.Outdated)
		}
	})
}

func TestPurgeKeepsRequestsWithWorkLeft(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		mailWaits := storeRequest(t, db, Request{CreatedAt: now})
		execute(t, db, `
			INSERT INTO outbox (realm, task, kind, request_id, account_id,
				address, email, name, username, language, reason, hook_id, hook_body, created_at)
			VALUES ('', 'mail', 'reset', $1, '1', '', '', '', '', '', '', '', '', $2)`, mailWaits.ID, now)

		unconfirmed := storeRequest(t, db, Request{Stamp: "stamp", CreatedAt: now, Claim: "claim"})
		unconfirmed.WriteUnconfirmed = true
		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) {
			return tx.ClaimRequest(ctx, unconfirmed)
		})
		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) {
			return tx.ReleaseRequest(ctx, unconfirmed)
		})

		storeRequest(t, db, Request{Stamp: "stamp", CreatedAt: now}) // has nothing left to do

		tomorrow := now.Add(24 * time.Hour)
		purged, err := db.Purge(t.Context(), tomorrow, tomorrow, tomorrow)
		must(t, err)
		if purged.Links != 1 {
			t.Fatalf("got %d purged links, want 1", purged.Links)
		}
		wantRequestState(t, db, "its mail waits", mailWaits, StateOpen)
		wantRequestState(t, db, "its write is unconfirmed", unconfirmed, StateOpen)
	})
}

// A sign-in with the old password may be upgrading its hash while a reset ends.
func TestLateRehashDoesNotUndoAReset(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) {
			return tx.AddUser(ctx, User{ID: "1", Address: "ann@example.com", Hash: "old password", CreatedAt: now})
		})
		signingIn, err := db.User(t.Context(), "", "1")
		must(t, err)

		afterReset := signingIn
		afterReset.Hash = "new password"
		commitResult(t, db, func(ctx context.Context, tx *Tx) (bool, error) { return tx.ChangeUser(ctx, afterReset) })
		signingIn.Hash = "old password, at a higher cost"
		must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error { return tx.Rehash(ctx, signingIn) }))

		got, err := db.User(t.Context(), "", "1")
		must(t, err)
		if got.Hash != afterReset.Hash {
			t.Errorf("got the hash %q, want %q", got.Hash, afterReset.Hash)
		}
	})
}

// The visitor who starts a batch writes it for all who have joined it.
func TestBatchIsStoredThoughItsWriterHangsUp(t *testing.T) {
	eachEngine(t, func(t *testing.T, url string) {
		db := mustOpen(t, url)
		ctx, hangUp := context.WithCancel(t.Context())
		hangUp()
		must(t, db.RequestQueue("").Append(ctx, QueueEntry{Address: "ann@example.com", At: now.UnixMilli()}))
		if got := countRows(t, db, "inbox"); got != 1 {
			t.Errorf("got %d stored batches, want 1", got)
		}
	})
}
