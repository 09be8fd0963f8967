package accounts_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
)

// looseSource answers every address with every account, like a very loose collation.
type looseSource struct {
	account.Source
	all []account.Account
}

func (s looseSource) Find(context.Context, string) ([]account.Account, error) { return s.all, nil }

func (s looseSource) FindByUsername(_ context.Context, name string) ([]account.Account, error) {
	differs := func(acct account.Account) bool { return !strings.EqualFold(acct.Username, name) }
	return slices.DeleteFunc(slices.Clone(s.all), differs), nil
}

var source = looseSource{all: []account.Account{
	{ID: "1", Username: "ann", Email: "Ann@example.com", Aliases: []string{"ann@bücher.example"}},
	{ID: "2", Username: "ann@example.com", Email: "shared@example.com"},
	{ID: "3", Username: "bob@example.com", Email: "shared@example.com"},
}}

func TestFindByName(t *testing.T) {
	for name, want := range map[string][]string{
		"ann@example.com":    {"1"}, // not account 2, which has it as a user name
		"ann@bücher.example": {"1"},
		"ANN":                {"1"},
		"bob@example.com":    {"3"},
		"shared@example.com": {"2", "3"},
		"änn@example.com":    nil,
		"":                   nil,
	} {
		found, err := accounts.FindByName(t.Context(), source, name)
		var got []string
		for _, acct := range found {
			got = append(got, acct.ID)
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v, want %v", name, got, err, want)
		}
	}
}

func TestFindOneRefusesNoneAndSeveral(t *testing.T) {
	for name, want := range map[string]int{"nobody": 0, "shared@example.com": 2} {
		_, err := accounts.FindOne(t.Context(), source, name)
		if mismatch, ok := errors.AsType[*accounts.MatchError](err); !ok || len(mismatch.Matches) != want {
			t.Errorf("%q: got %v, want a MatchError with %d matches", name, err, want)
		}
	}
}
