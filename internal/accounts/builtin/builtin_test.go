package builtin_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/sparekeytest"
)

func TestBuiltInAccountsKeepTheContract(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		realm := apptest.Idle(t, database).Main
		sparekeytest.TestSource(t, func(t *testing.T) sparekeytest.Fixture {
			ctx, users := t.Context(), realm.Users
			must := func(err error) {
				if err != nil {
					t.Fatal(err)
				}
			}
			email := func(id string) string {
				u, err := users.User(ctx, id)
				must(err)
				return u.Email
			}
			// The subtests share one database, so each begins by emptying it.
			for acct, err := range users.All(ctx) {
				must(errors.Join(err, users.Delete(ctx, acct.Email)))
			}
			return sparekeytest.Fixture{
				Source: users,
				Add: func(email, password string) string {
					acct, err := users.Add(ctx, email, "", password)
					must(err)
					return acct.ID
				},
				SignIn: func(id, password string) bool {
					right, err := users.CheckPassword(ctx, id, password)
					must(err)
					return right
				},
				Disable:        func(id string) { must(users.SetDisabled(ctx, email(id), true)) },
				Delete:         func(id string) { must(users.Delete(ctx, email(id))) },
				ChangePassword: func(id, password string) { must(realm.SignIn.SetPassword(ctx, email(id), password)) },
				ChangeEmail:    func(id, next string) { must(users.SetEmail(ctx, email(id), next)) },
				StartSession: func(id string) func() bool {
					session, err := realm.SignIn.Start(ctx, id)
					must(err)
					return func() bool {
						_, err := realm.SignIn.Session(ctx, session.Token)
						return err == nil
					}
				},
				EnrolTOTP: func(id string) string {
					enrolment, _, err := realm.SignIn.Enrol(ctx, email(id))
					must(err)
					return enrolment.Secret
				},
			}
		})
	})
}

// importRows numbers the rows from 1, imports them, and returns the rejected lines.
func importRows(t *testing.T, users *builtin.Accounts, rows []builtin.Row) (added int64, rejected []int, err error) {
	numbered := func(yield func(builtin.Row, error) bool) {
		for i, row := range rows {
			row.Line = i + 1
			if !yield(row, nil) {
				return
			}
		}
	}
	added, err = users.Import(t.Context(), numbered, func(line int, _ error) { rejected = append(rejected, line) })
	return added, rejected, err
}

func TestImportTakesAllRowsOrNone(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		s := apptest.Idle(t, database)
		users := s.Main.Users
		s.AddUser(t, "taken@example.com")
		hash, err := users.Hash(t.Context(), apptest.OldPassword)
		if err != nil {
			t.Fatal(err)
		}
		ann := builtin.Row{Email: "Ann@example.com", Name: `Ann "A" \ é`, Hash: hash}
		disabled := builtin.Row{Email: "off@example.com", Disabled: true}

		_, rejected, err := importRows(t, users, []builtin.Row{
			{Email: "ann@example.com"},
			{Email: "nonsense"},
			{Email: "TAKEN@example.com"},
			ann, // the same address as on line 1
			disabled,
		})
		if want := []int{2, 3, 4}; !errors.Is(err, builtin.ErrBadRows) || !slices.Equal(rejected, want) {
			t.Fatalf("got %v and the lines %v, want ErrBadRows and %v", err, rejected, want)
		}

		// These are more rows than are staged at once.
		good := []builtin.Row{ann, disabled}
		for i := range 2100 {
			good = append(good, builtin.Row{Email: fmt.Sprintf("n%d@example.com", i)})
		}
		added, _, err := importRows(t, users, good)
		if err != nil || int(added) != len(good) {
			t.Fatalf("got %d added, %v; want %d", added, err, len(good))
		}

		session, err := s.Main.SignIn.Login(t.Context(),
			"ann@example.com", apptest.OldPassword, mfa.Factor{}, visitor.Client{})
		if err != nil || session.Account.Name != ann.Name {
			t.Errorf("sign-in: got %+v, %v; want the name %q", session.Account, err, ann.Name)
		}
		got, err := users.ByEmail(t.Context(), disabled.Email)
		if err != nil || !got.Disabled {
			t.Errorf("got %+v, %v; want a disabled user", got, err)
		}
	})
}

func TestFindBatchReturnsOnlyAddressesWithAnAccount(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		s := apptest.Idle(t, database)
		for _, email := range []string{"Ann@example.com", "bob@example.com", "cy@example.com"} {
			s.AddUser(t, email)
		}
		found, err := s.Main.Users.FindBatch(t.Context(), []string{"ann@example.com", "no@example.com", "bob@example.com"})
		if err != nil || len(found) != 2 {
			t.Fatalf("got %+v, %v; want two addresses", found, err)
		}
		if got := found["ann@example.com"].Accounts; len(got) != 1 || got[0].Email != "Ann@example.com" {
			t.Errorf("got %+v, want the account of Ann@example.com", got)
		}
	})
}
