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
					return func() bool { _, err := realm.SignIn.Session(ctx, session.Token); return err == nil }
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

func TestAnImportTakesAllRowsOrNone(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		s := apptest.Idle(t, database)
		s.AddUser(t, "taken@example.com")
		hash, err := s.Main.Users.Hash(t.Context(), apptest.OldPassword)
		if err != nil {
			t.Fatal(err)
		}
		load := func(rows ...builtin.Row) (added int64, rejected []int, err error) {
			added, err = s.Main.Users.Import(t.Context(), func(yield func(builtin.Row, error) bool) {
				for i, row := range rows {
					if row.Line = i + 1; !yield(row, nil) {
						return
					}
				}
			}, func(line int, _ error) { rejected = append(rejected, line) })
			return added, rejected, err
		}
		good := []builtin.Row{{Email: "Ann@example.com", Name: `Ann "A" \ é`, Hash: hash}, {Email: "off@example.com", Disabled: true}}
		for i := range 2100 {
			good = append(good, builtin.Row{Email: fmt.Sprintf("n%d@example.com", i)})
		}

		_, rejected, err := load(append([]builtin.Row{{Email: "ann@example.com"}, {Email: "nonsense"}, {Email: "TAKEN@example.com"}}, good[:2]...)...)
		if !errors.Is(err, builtin.ErrBadRows) || !slices.Equal(rejected, []int{2, 3, 4}) {
			t.Fatalf("rejected %v, %v", rejected, err)
		}
		if added, _, err := load(good...); err != nil || int(added) != len(good) {
			t.Fatalf("added %d, %v", added, err)
		}
		session, err := s.Main.SignIn.Login(t.Context(), "ann@example.com", apptest.OldPassword, mfa.Factor{}, visitor.Client{})
		off, _ := s.Main.Users.ByEmail(t.Context(), "off@example.com")
		if err != nil || session.Account.Name != good[0].Name || !off.Disabled {
			t.Errorf("signed in as %+v, %v; disabled %v", session.Account, err, off.Disabled)
		}
	})
}
