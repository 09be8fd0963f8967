package sparekeytest

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/account"
)

func checkSetPassword(t checker) {
	seen, other := t.add(ann), t.add(bob)
	wantOwnSession, wantOtherSession := t.newSession(seen.ID), t.newSession(other.ID)
	seen, other = t.get(seen.ID), t.get(other.ID) // signing in may have rehashed the passwords

	t.setPassword(seen, newPassword)
	if got := t.get(other.ID).Stamp; got != other.Stamp {
		t.Errorf("another account's Stamp = %q; want it unchanged, %q", got, other.Stamp)
	}
	wantOwnSession(false, "after its account's reset")
	wantOtherSession(true, "after another account's reset")
	t.wantSignIn(seen.ID, newPassword, true)
	t.wantSignIn(seen.ID, oldPassword, false)
	t.wantSignIn(other.ID, oldPassword, true)

	seen = t.get(seen.ID)
	err := t.Source.SetPassword(t.Context(), seen, newPassword)
	if _, refused := errors.AsType[*account.RefusedError](err); refused {
		return // the host keeps a password history
	}
	if err != nil {
		t.Fatalf("SetPassword with the same password again: %v", err)
	}
	if got := t.get(seen.ID).Stamp; got == seen.Stamp {
		t.Errorf("Stamp after setting the same password again = %q; want a new one", got)
	}
}

func checkAwkwardPasswords(t checker) {
	id, current := t.add(ann).ID, oldPassword
	for _, password := range []string{
		"  Spaces around 1  ",
		`Q'uo"te\s; -- $1 ? :id %s (*) 2`,
		"Cafe\u0301 ﬁn 密码 🔑 3",
		"Aa4" + strings.Repeat("€", 25) + "z",
		strings.Repeat("Long-5 ", 17) + "z",
	} {
		seen := t.get(id)
		err := t.Source.SetPassword(t.Context(), seen, password)
		if refusal, ok := errors.AsType[*account.RefusedError](err); ok {
			if refusal.Reason == "" && refusal.MaxBytes == 0 {
				t.Errorf("%q was refused without a reason", password)
			}
			if t.get(id).Stamp != seen.Stamp {
				t.Errorf("refusing %q changed the Stamp, which ends the link", password)
			}
			t.wantSignIn(id, current, true)
			continue
		}
		if err != nil {
			t.Fatalf("SetPassword(%q): %v", password, err)
		}
		current = password
		t.wantSignIn(id, password, true)
		// The long passwords end in "z". If another last letter signs in too, the host
		// has cut the password short.
		if start, isLong := strings.CutSuffix(password, "z"); isLong {
			t.wantSignIn(id, start+"y", false)
		}
	}
}

func checkStaleAccount(t checker) {
	id := t.add(ann).ID
	wantSession := t.newSession(id)
	seen := t.get(id)

	stale := seen
	stale.Stamp += "x"
	t.wantErrChanged(stale, "with another Stamp")
	// A database may compare text without regard to letter case.
	stale.Stamp = strings.ToUpper(seen.Stamp)
	if stale.Stamp != seen.Stamp {
		t.wantErrChanged(stale, "with the Stamp in upper case")
	}
	stale = seen
	stale.Email = bob
	t.wantErrChanged(stale, "with another Email")
	wantSession(true, "after a refused write")
	t.wantSignIn(id, oldPassword, true)

	seen = t.get(id)
	t.setPassword(seen, "First-window-bell-19")
	t.wantErrChanged(seen, "a second time")
	t.wantSignIn(id, "First-window-bell-19", true)
}

func checkOutsideChanges(t checker) {
	for _, c := range []struct {
		name      string
		available bool
		change    func(t checker, seen account.Account)
	}{
		{name: "password", available: t.ChangePassword != nil, change: changePassword},
		{name: "address", available: t.ChangeEmail != nil, change: changeEmail},
		{name: "disabled", available: t.Disable != nil, change: disable},
		{name: "deleted", available: t.Delete != nil, change: remove},
	} {
		seen := t.add(c.name + "@example.com")
		// The fixture's functions fail the outer test, so they must not run in a subtest.
		if c.available {
			c.change(t, seen)
		}
		t.Run(c.name, func(sub *testing.T) {
			if !c.available {
				sub.Skip("the Fixture has no function for this")
			}
			checker{T: sub, Fixture: t.Fixture}.wantErrChanged(seen, "after the change")
		})
	}
}

func changePassword(t checker, seen account.Account) {
	t.ChangePassword(seen.ID, "Other-garden-door-58")
	if got := t.get(seen.ID).Stamp; got == seen.Stamp {
		t.Errorf("Stamp after a change of password = %q; want a new one", got)
	}
}

func changeEmail(t checker, seen account.Account) {
	t.ChangeEmail(seen.ID, bob)
	if found := t.find(seen.Email); len(found) != 0 {
		t.Errorf("Find of the old address = %+v; want no account", found)
	}
	if found := t.find(bob); found[seen.ID].Email != bob {
		t.Errorf("Find of the new address = %+v; want the account", found)
	}
}

func disable(t checker, seen account.Account) {
	t.Disable(seen.ID)
	now := t.get(seen.ID)
	if !now.Disabled || !t.find(seen.Email)[seen.ID].Disabled {
		t.Error("Get and Find must return a disabled account, marked Disabled")
	}
	// The source must check its own data, and not rely on the flag that it is given.
	now.Disabled = false
	t.wantErrChanged(now, "on a disabled account")
}

func remove(t checker, seen account.Account) {
	t.Delete(seen.ID)
	if _, err := t.Source.Get(t.Context(), seen.ID); !errors.Is(err, account.ErrNotFound) {
		t.Errorf("Get of a deleted account = %v; want ErrNotFound", err)
	}
	if found := t.find(seen.Email); len(found) != 0 {
		t.Errorf("Find of a deleted account = %+v; want no account", found)
	}
}

func checkRacingWrites(t checker) {
	seen := t.add(ann)
	password := func(racer int) string { return fmt.Sprintf("Racing-river-stone-%d", racer) }
	results := make([]error, 6)
	start := make(chan struct{})
	var racers sync.WaitGroup
	for i := range results {
		racers.Go(func() {
			<-start
			results[i] = t.Source.SetPassword(t.Context(), seen, password(i))
		})
	}
	close(start)
	racers.Wait()

	winners, working := 0, 0
	for i, err := range results {
		switch {
		case err == nil:
			winners++
			if t.SignIn(seen.ID, password(i)) {
				working++
			}
		case !errors.Is(err, account.ErrChanged):
			t.Errorf("a loser got %v; want ErrChanged", err)
		}
	}
	winnersAreRight := winners == 1 || t.NoCompareAndSet
	if working != 1 || !winnersAreRight {
		t.Errorf("%d writes succeeded and %d of their passwords sign in; want one", winners, working)
	}
}
