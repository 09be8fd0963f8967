package sparekeytest

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/account"
)

func setsOnePassword(t trial) {
	seen, other := t.add(ann), t.add(bob)
	wantOwn, wantOthers := t.session(seen.ID), t.session(other.ID)
	seen, other = t.get(seen.ID), t.get(other.ID) // signing in may have rehashed

	t.set(seen, newPassword)
	if t.get(other.ID).Stamp != other.Stamp {
		t.Error("another account's Stamp changed")
	}
	wantOwn(false, "after its account's reset")
	wantOthers(true, "after another account's reset")
	t.wantSignIn(seen.ID, newPassword, true)
	t.wantSignIn(seen.ID, oldPassword, false)
	t.wantSignIn(other.ID, oldPassword, true)

	seen = t.get(seen.ID)
	err := t.Source.SetPassword(t.Context(), seen, newPassword)
	if _, refused := errors.AsType[*account.RefusedError](err); refused {
		return // the host keeps a password history
	}
	if err != nil || t.get(seen.ID).Stamp == seen.Stamp {
		t.Errorf("setting the same password again = %v; want another Stamp", err)
	}
}

func awkwardPasswords(t trial) {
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
		if cut, long := strings.CutSuffix(password, "z"); long {
			t.wantSignIn(id, cut+"y", false)
		}
	}
}

func staleIsNotWritten(t trial) {
	id := t.add(ann).ID
	wantSession := t.session(id)
	seen := t.get(id)

	stale := seen
	stale.Stamp += "x"
	t.wantChanged(stale, "with another Stamp")
	if stale.Stamp = strings.ToUpper(seen.Stamp); stale.Stamp != seen.Stamp {
		t.wantChanged(stale, "with the Stamp in upper case")
	}
	stale = seen
	stale.Email = bob
	t.wantChanged(stale, "with another Email")
	wantSession(true, "after a refused write")
	t.wantSignIn(id, oldPassword, true)

	seen = t.get(id)
	t.set(seen, "First-window-bell-19")
	t.wantChanged(seen, "a second time")
	t.wantSignIn(id, "First-window-bell-19", true)
}

func outsideChanges(t trial) {
	for _, c := range []struct {
		name      string
		available bool
		change    func(t trial, seen account.Account)
	}{
		{"password", t.ChangePassword != nil, changePassword},
		{"address", t.ChangeEmail != nil, changeEmail},
		{"disabled", t.Disable != nil, disable},
		{"deleted", t.Delete != nil, remove},
	} {
		seen := t.add(c.name + "@example.com")
		// The fixture's functions end the outer test, so they run in it.
		if c.available {
			c.change(t, seen)
		}
		t.Run(c.name, func(sub *testing.T) {
			if !c.available {
				sub.Skip("the Fixture has no function for this")
			}
			trial{sub, t.Fixture}.wantChanged(seen, "after the change")
		})
	}
}

func changePassword(t trial, seen account.Account) {
	t.ChangePassword(seen.ID, "Other-garden-door-58")
	if t.get(seen.ID).Stamp == seen.Stamp {
		t.Error("the Stamp outlived a change of password")
	}
}

func changeEmail(t trial, seen account.Account) {
	t.ChangeEmail(seen.ID, bob)
	if len(t.find(seen.Email)) != 0 || t.find(bob)[seen.ID].Email != bob {
		t.Error("Find does not follow a change of address")
	}
}

func disable(t trial, seen account.Account) {
	t.Disable(seen.ID)
	now := t.get(seen.ID)
	if !now.Disabled || !t.find(seen.Email)[seen.ID].Disabled {
		t.Error("Get and Find must return a disabled account, marked Disabled")
	}
	now.Disabled = false
	t.wantChanged(now, "on a disabled account")
}

func remove(t trial, seen account.Account) {
	t.Delete(seen.ID)
	if _, err := t.Source.Get(t.Context(), seen.ID); !errors.Is(err, account.ErrNotFound) {
		t.Errorf("Get of a deleted account = %v; want ErrNotFound", err)
	}
	if len(t.find(seen.Email)) != 0 {
		t.Error("Find returned a deleted account")
	}
}

func racingWrites(t trial) {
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
	if working != 1 || winners != 1 && !t.NoCompareAndSet {
		t.Errorf("%d writes succeeded and %d of their passwords sign in; want one", winners, working)
	}
}
