package config

import (
	"errors"
	"testing"
)

func TestInRealmRenamesOnlyRealmKeys(t *testing.T) {
	for key, wantKey := range map[string]string{
		"accounts.bind_dn": "realms.staff.accounts.bind_dn",
		"mail.url":         "mail.url",
		"":                 "",
	} {
		got := Errors(InRealm("staff", &Error{Key: key, Problem: "is not set", Hint: "set it"}))
		want := Error{Key: wantKey, Problem: "is not set", Hint: "set it"}
		if len(got) != 1 || *got[0] != want {
			t.Errorf("%q: got %v, want %v", key, got, &want)
		}
	}
}

func TestInRealmKeepsOtherErrors(t *testing.T) {
	for _, want := range []error{nil, errors.New("accounts.url: not a config.Error")} {
		if got := InRealm("staff", want); !errors.Is(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
