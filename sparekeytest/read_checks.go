package sparekeytest

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
)

func checkFindAndGetAgree(t checker) {
	t.add(bob)
	got := t.add("Ann+Shop@Example.com")
	ordinary := !got.Disabled && !got.SSOOnly && !got.NoPassword
	if !ordinary || !strings.EqualFold(got.Email, "ann+shop@example.com") {
		t.Errorf("Get = %+v; want an enabled account with a password and the stored address", got)
	}
	if found := t.find("ann+shop@example.com")[got.ID]; !reflect.DeepEqual(found, got) {
		t.Errorf("Find = %+v; want what Get returns, %+v", found, got)
	}
	if again := t.get(got.ID); again.Stamp != got.Stamp {
		t.Errorf("Stamp at a second Get = %q; want %q, since a new Stamp ends every link", again.Stamp, got.Stamp)
	}
}

func checkUnknownAccounts(t checker) {
	known := t.add(ann)
	if found := t.find("nobody@example.org"); len(found) != 0 {
		t.Errorf("Find of an unknown address returned %d accounts; want none", len(found))
	}
	for _, id := range []string{
		"987654321", "00000000-0000-4000-8000-000000000000", "*", "%", known.ID + "x", known.ID + "' OR '1'='1",
	} {
		if got, err := t.Source.Get(t.Context(), id); !errors.Is(err, account.ErrNotFound) {
			t.Errorf("Get(%q) = ID %q, %v; want ErrNotFound", id, got.ID, err)
		}
	}
}

func checkMetacharacters(t checker) {
	t.add(ann)
	for _, email := range []string{
		"%@example.com", "a__@example.com", "*@example.com", "a?n@example.com", ".+@example.com",
		"'or'1'='1'--@example.com", `x"or""="@example.com`, `x\@example.com`, "x)(mail=*@example.com",
		"x&email=ann@example.com", "😀@example.com",
	} {
		if found := t.find(email); len(found) != 0 {
			t.Errorf("Find(%q) = %+v; want no account", email, found)
		}
	}
	for _, email := range []string{"o'neil@example.com", "a_b%c*d@example.com", "a&b=c/d?e#f@example.com"} {
		id := t.Add(email, oldPassword)
		if found := t.find(email); len(found) != 1 || found[id].Email != email {
			t.Errorf("Find(%q) = %+v; want that account alone", email, found)
		}
	}
}

func checkSharedAddress(t checker) {
	if !t.SharedAddresses {
		t.Skip("addresses are unique")
	}
	first, second := t.add(ann), t.add(ann)
	if found := t.find(ann); len(found) != 2 {
		t.Fatalf("Find returned %d accounts; want both", len(found))
	}
	t.setPassword(second, newPassword)
	t.wantSignIn(second.ID, newPassword, true)
	t.wantSignIn(first.ID, oldPassword, true)
}

func checkCancelledContext(t checker) {
	seen := t.add(ann)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	// A source that never blocks may finish its work anyway. But it must not report "no
	// such account" or "changed", which would drop a request or invalidate a link.
	if found, err := t.Source.Find(ctx, ann); err == nil && len(found) == 0 {
		t.Error("Find returned no account and no error; want the account or an error")
	}
	if _, err := t.Source.Get(ctx, seen.ID); errors.Is(err, account.ErrNotFound) {
		t.Error("Get = ErrNotFound; want the account or another error")
	}
	err := t.Source.SetPassword(ctx, seen, newPassword)
	if errors.Is(err, account.ErrChanged) {
		t.Error("SetPassword = ErrChanged; want success or another error")
	}
	t.wantSignIn(seen.ID, newPassword, err == nil)
}

func checkLister(t checker) {
	lister := optional[account.Lister](t)
	want := []string{t.add(ann).ID, t.add(bob).ID, t.add("cy@example.com").ID}
	var got []string
	for a, err := range lister.All(t.Context()) {
		if err != nil {
			t.Fatalf("All: %v", err)
		}
		// Calling Get here also shows that the source can be used during a listing.
		if stamp := t.get(a.ID).Stamp; a.Stamp != stamp {
			t.Errorf("Stamp of %q from All = %q; want %q, as from Get", a.ID, a.Stamp, stamp)
		}
		got = append(got, a.ID)
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("All = %q; want %q", got, want)
	}
	for _, err := range lister.All(t.Context()) {
		if err != nil {
			t.Errorf("All, a second time: %v", err)
		}
		break // Go panics if the iterator yields again after this
	}
}

func checkPasswordChecker(t checker) {
	verifier := optional[account.PasswordChecker](t)
	seen := t.add(ann)
	t.setPassword(seen, newPassword)
	for password, want := range map[string]bool{newPassword: true, oldPassword: false, "": false} {
		if got, err := verifier.CheckPassword(t.Context(), seen.ID, password); got != want || err != nil {
			t.Errorf("CheckPassword(%q) = %t, %v; want %t", password, got, err, want)
		}
	}
}

func checkSecondFactor(t checker) {
	factor := optional[account.SecondFactor](t)
	want := map[string]string{t.add(ann).ID: ""}
	if t.EnrolTOTP != nil {
		id := t.add(bob).ID
		want[id] = t.EnrolTOTP(id)
		t.setPassword(t.get(id), newPassword) // a reset keeps the second factor
	}
	for id, secret := range want {
		if got, err := factor.TOTPSecret(t.Context(), id); got != secret || err != nil {
			t.Errorf("TOTPSecret(%q) = %q, %v; want %q", id, got, err, secret)
		}
	}
}

func checkSessionStarter(t checker) {
	starter := optional[account.SessionStarter](t)
	response := httptest.NewRecorder()
	request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/reset-password", nil)
	if err := starter.StartSession(response, request, t.add(ann).ID); err != nil {
		t.Fatalf("StartSession: %v", err)
	}
	if len(response.Header()) == 0 {
		t.Error("StartSession set no cookie or other header")
	}
}
