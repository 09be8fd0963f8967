package usercsv_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/operator/usercsv"
)

func FuzzImportedRowsSurviveAnExport(f *testing.F) {
	for _, seed := range []string{
		"email,name,hash\nann@example.com,'=1+1," + bcryptHash + "\n",
		"sep=;\r\nemail;name;active\r\n\"Ann <ann@example.com>\";\" a\"\"b\r\nc \";nein\r\n",
		"email\tname\n'+a@example.com\tZo\xeb\n", "email,first name,last name\n\"#a@example.com\",'t,Hooft",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file string) {
		for want, err := range read(file) {
			if err != nil {
				continue
			}
			exported := export(t, true, want)
			var got usercsv.Row
			for got, err = range read(exported) {
				if err != nil {
					t.Fatalf("reading %q: got the error %v, want %#v", exported, err, want)
				}
			}
			got.Line = want.Line
			if got != want {
				t.Fatalf("reading %q: got %#v, want %#v", exported, got, want)
			}
		}
	})
}

// A cell may hold a password, if the columns were mixed up.
func FuzzErrorsNeverQuoteARow(f *testing.F) {
	for _, around := range [][2]string{
		{"", ""}, {"ann@example.com,Ann,", ""}, {"ann@example.com,,,", ",more"}, {`"`, "\n"}, {"a@b,\x1b", `"x`},
	} {
		f.Add(around[0], around[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const password = "hunter2"
		for _, err := range read("email,name,hash,disabled\n" + before + password + after) {
			if err != nil && strings.Contains(err.Error(), password) {
				t.Fatalf("got %q, want an error without the cell", err)
			}
		}
	})
}
