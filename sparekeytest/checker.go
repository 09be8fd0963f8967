package sparekeytest

import (
	"errors"
	"testing"

	"github.com/sparekey/sparekey/account"
)

const (
	ann         = "ann@example.com"
	bob         = "bob@example.com"
	oldPassword = "Old-harbour-lamp-41"
	newPassword = "New-meadow-kite-73"
)

// checker is what each check is given: its test, its fixture, and helpers that fail
// the test on an unexpected error.
type checker struct {
	*testing.T
	Fixture
}

// add creates an account that has oldPassword, and reads it back.
func (t checker) add(email string) account.Account {
	t.Helper()
	return t.get(t.Add(email, oldPassword))
}

func (t checker) get(id string) account.Account {
	t.Helper()
	found, err := t.Source.Get(t.Context(), id)
	if err != nil || found.ID != id {
		t.Fatalf("Get(%q) = ID %q, %v; want that account", id, found.ID, err)
	}
	return found
}

// find returns the accounts of an address by their ID.
func (t checker) find(email string) map[string]account.Account {
	t.Helper()
	found, err := t.Source.Find(t.Context(), email)
	if err != nil {
		t.Fatalf("Find(%q): %v", email, err)
	}
	byID := map[string]account.Account{}
	for _, a := range found {
		byID[a.ID] = a
	}
	if len(byID) != len(found) {
		t.Errorf("Find(%q) = %+v; want each account once", email, found)
	}
	return byID
}

func (t checker) setPassword(seen account.Account, password string) {
	t.Helper()
	if err := t.Source.SetPassword(t.Context(), seen, password); err != nil {
		t.Fatalf("SetPassword: %v", err)
	}
}

// wantErrChanged checks that the source refuses to write to the account as it was seen.
func (t checker) wantErrChanged(seen account.Account, when string) {
	t.Helper()
	if err := t.Source.SetPassword(t.Context(), seen, newPassword); !errors.Is(err, account.ErrChanged) {
		t.Fatalf("SetPassword %s = %v; want ErrChanged", when, err)
	}
}

func (t checker) wantSignIn(id, password string, want bool) {
	t.Helper()
	if got := t.SignIn(id, password); got != want {
		t.Errorf("SignIn(%q, %q) = %t; want %t", id, password, got, want)
	}
}

// newSession signs an account in, and returns a function that checks whether that
// session is alive. If the fixture has no sessions, the function checks nothing.
func (t checker) newSession(id string) func(wantAlive bool, when string) {
	t.Helper()
	if t.StartSession == nil {
		return func(bool, string) {}
	}
	alive := t.StartSession(id)
	want := func(wantAlive bool, when string) {
		t.Helper()
		if got := alive(); got != wantAlive {
			t.Errorf("session alive %s = %t; want %t", when, got, wantAlive)
		}
	}
	want(true, "at its start")
	return want
}

// optional returns the source as an optional interface, or skips the check.
func optional[T any](t checker) T {
	t.Helper()
	source, ok := t.Source.(T)
	if !ok {
		t.Skip("the source does not have this optional ability")
	}
	return source
}
