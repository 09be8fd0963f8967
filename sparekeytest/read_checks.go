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

func findAndGetAgree(t trial) {
	t.add(bob)
	got := t.add("Ann+Shop@Example.com")
	if !strings.EqualFold(got.Email, "ann+shop@example.com") || got.Disabled || got.SSOOnly || got.NoPassword {
		t.Errorf("Get = %+v; want an enabled account with a password and the stored address", got)
	}
	if found := t.find("ann+shop@example.com")[got.ID]; !reflect.DeepEqual(found, got) {
		t.Errorf("Find = %+v, but Get = %+v", found, got)
	}
	if again := t.get(got.ID); again.Stamp != got.Stamp {
		t.Error("the Stamp changed though nothing was written, which would end every link")
	}
}

func unknownMatchesNothing(t trial) {
	known := t.add(ann)
	if found := t.find("nobody@example.org"); len(found) != 0 {
		t.Errorf("Find of an unknown address returned %d accounts", len(found))
	}
	for _, id := range []string{"987654321", "00000000-0000-4000-8000-000000000000", "*", "%", known.ID + "x", known.ID + "' OR '1'='1"} {
		if got, err := t.Source.Get(t.Context(), id); !errors.Is(err, account.ErrNotFound) {
			t.Errorf("Get(%q) = ID %q, %v; want ErrNotFound", id, got.ID, err)
		}
	}
}

func metacharactersStayText(t trial) {
	t.add(ann)
	for _, email := range []string{
		"%@example.com", "a__@example.com", "*@example.com", "a?n@example.com", ".+@example.com",
		"'or'1'='1'--@example.com", `x"or""="@example.com`, `x\@example.com`, "x)(mail=*@example.com",
		"x&email=ann@example.com", "😀@example.com",
	} {
		if found := t.find(email); len(found) != 0 {
			t.Errorf("Find(%q) matched another address", email)
		}
	}
	for _, email := range []string{"o'neil@example.com", "a_b%c*d@example.com", "a&b=c/d?e#f@example.com"} {
		id := t.Add(email, oldPassword)
		if found := t.find(email); len(found) != 1 || found[id].Email != email {
			t.Errorf("Find(%q) = %+v; want that account alone", email, found)
		}
	}
}

func sharedAddress(t trial) {
	if !t.SharedAddresses {
		t.Skip("addresses are unique")
	}
	first, second := t.add(ann), t.add(ann)
	if found := t.find(ann); len(found) != 2 {
		t.Fatalf("Find returned %d accounts; want both", len(found))
	}
	t.set(second, newPassword)
	t.wantSignIn(second.ID, newPassword, true)
	t.wantSignIn(first.ID, oldPassword, true)
}

func endedContext(t trial) {
	seen := t.add(ann)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	// A source that never blocks may finish regardless, but it must not make up
	// an answer: these would drop a request or end a link.
	if found, err := t.Source.Find(ctx, ann); err == nil && len(found) == 0 {
		t.Error("Find reported no match")
	}
	if _, err := t.Source.Get(ctx, seen.ID); errors.Is(err, account.ErrNotFound) {
		t.Error("Get reported ErrNotFound")
	}
	err := t.Source.SetPassword(ctx, seen, newPassword)
	if errors.Is(err, account.ErrChanged) {
		t.Error("SetPassword reported ErrChanged")
	}
	t.wantSignIn(seen.ID, newPassword, err == nil)
}

func listsAll(t trial) {
	lister := ability[account.Lister](t)
	want := []string{t.add(ann).ID, t.add(bob).ID, t.add("cy@example.com").ID}
	var got []string
	for a, err := range lister.All(t.Context()) {
		if err != nil {
			t.Fatalf("All: %v", err)
		}
		// Callers use the source while they list.
		if a.Stamp != t.get(a.ID).Stamp {
			t.Errorf("All and Get give %q different stamps", a.ID)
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
		break // panics if the sequence goes on
	}
}

func checksPassword(t trial) {
	checker := ability[account.PasswordChecker](t)
	seen := t.add(ann)
	t.set(seen, newPassword)
	for password, want := range map[string]bool{newPassword: true, oldPassword: false, "": false} {
		if got, err := checker.CheckPassword(t.Context(), seen.ID, password); got != want || err != nil {
			t.Errorf("CheckPassword(%q) = %t, %v; want %t", password, got, err, want)
		}
	}
}

func readsSecondFactor(t trial) {
	factor := ability[account.SecondFactor](t)
	want := map[string]string{t.add(ann).ID: ""}
	if t.EnrolTOTP != nil {
		id := t.add(bob).ID
		want[id] = t.EnrolTOTP(id)
		t.set(t.get(id), newPassword) // a reset keeps the second factor
	}
	for id, secret := range want {
		if got, err := factor.TOTPSecret(t.Context(), id); got != secret || err != nil {
			t.Errorf("TOTPSecret(%q) = %q, %v; want %q", id, got, err, secret)
		}
	}
}

func startsSession(t trial) {
	starter := ability[account.SessionStarter](t)
	response := httptest.NewRecorder()
	request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/reset-password", nil)
	if err := starter.StartSession(response, request, t.add(ann).ID); err != nil {
		t.Fatalf("StartSession: %v", err)
	}
	if len(response.Header()) == 0 {
		t.Error("StartSession set no cookie or other header")
	}
}
