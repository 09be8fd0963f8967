package file

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
)

func TestVoidPasswordsRewritesTheFileOnce(t *testing.T) {
	f := newTestFile(t, "dovecot", "# staff\nann:{BLF-CRYPT}HASH::\r\nbob:{BLF-CRYPT}HASH\ncy:{BLF-CRYPT}HASH\nodd:{PLAIN}x\n")
	want, rewrites := f.content(), 0
	f.after = func(time.Duration) <-chan time.Time {
		rewrites++
		return time.After(0)
	}
	oldHash := f.get("ann").Stamp

	results, err := f.VoidPasswords(t.Context(), []string{"bob", "gone", "odd", "ann"}, func(account.Account) error { return nil })
	f.must(err)

	for i, want := range []error{nil, account.ErrNotFound, account.ErrUnsupported, nil} {
		if !errors.Is(results[i].Skipped, want) {
			t.Errorf("%s: got %v, want %v", results[i].Account.ID, results[i].Skipped, want)
		}
	}
	for _, name := range []string{"ann", "bob"} {
		if matches, err := f.CheckPassword(t.Context(), name, oldPassword); matches || err != nil {
			t.Errorf("%s has the old password: got %t, %v; want false", name, matches, err)
		}
		want = strings.Replace(want, name+":"+oldHash, name+":"+f.get(name).Stamp, 1)
	}
	if got := f.content(); got != want || rewrites != 1 {
		t.Errorf("got %q after %d rewrites, want %q after one", got, rewrites, want)
	}
	f.must(f.reset("ann"))
	f.wantNewPassword("ann")
}

func TestVoidPasswordsReportsTheRestWhenOneLineIsOverwritten(t *testing.T) {
	f := newTestFile(t, "dovecot", "ann:{BLF-CRYPT}HASH\nbob:{BLF-CRYPT}HASH\n")
	oldHash := f.get("bob").Stamp
	f.after = func(time.Duration) <-chan time.Time {
		f.save(strings.Replace(f.content(), f.get("bob").Stamp, oldHash, 1))
		return time.After(0)
	}
	results, err := f.VoidPasswords(t.Context(), []string{"ann", "bob"}, func(account.Account) error { return nil })
	f.must(err)
	if len(results) != 2 || results[0].Skipped != nil || !errors.Is(results[1].Skipped, account.ErrChanged) {
		t.Errorf("got %+v, want Ann voided and Bob changed", results)
	}
}
