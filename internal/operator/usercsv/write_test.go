package usercsv_test

import (
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sparekey/sparekey/internal/operator/usercsv"
)

func export(t rapid.TB, hashes bool, rows ...usercsv.Row) string {
	var file strings.Builder
	w := usercsv.NewWriter(&file, hashes)
	for _, row := range rows {
		if err := w.Write(row); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

var hostileRows = rapid.SliceOf(rapid.Custom(func(t *rapid.T) usercsv.Row {
	return usercsv.Row{
		Email:    rapid.StringMatching(`['=+\-#aé|]{1,4}@example\.com`).Draw(t, "email"),
		Name:     rapid.StringOf(rapid.RuneFrom([]rune("'''\"=+-@＝,;|\t\r\n \u00a0\u200b\ufeff#aé"))).Draw(t, "name"),
		Hash:     rapid.SampledFrom([]string{"", bcryptHash, argonHash}).Draw(t, "hash"),
		Disabled: rapid.Bool().Draw(t, "disabled"),
	}
}))

func TestExportThenImportRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := hostileRows.Draw(t, "rows")
		var got []usercsv.Row
		for row, err := range read(export(t, true, want...)) {
			if err != nil {
				t.Fatal(err)
			}
			row.Line = 0
			got = append(got, row)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %#v, want %#v", got, want)
		}
	})
}

func TestNoExportedCellStartsAFormula(t *testing.T) {
	// Whichever separator a spreadsheet expects, and whether or not it heeds quotes.
	anywhere := regexp.MustCompile(`(^|[,;\t\r\n])[" ]*[=+\-@＝]`)
	rapid.Check(t, func(t *rapid.T) {
		rows := hostileRows.Draw(t, "rows")
		file := export(t, true, rows...)
		if anywhere.MatchString(file) {
			t.Fatalf("got %q, want no formula in it", file)
		}
		records, err := csv.NewReader(strings.NewReader(file)).ReadAll()
		if err != nil || len(records) != len(rows)+1 {
			t.Fatalf("encoding/csv: got %d records and %v, want %d and no error", len(records), err, len(rows)+1)
		}
		for _, cell := range slices.Concat(records...) {
			if strings.IndexAny(cell, "\t\r\n") == 0 {
				t.Fatalf("got the cell %q, want no control character at its start", cell)
			}
		}
	})
}

func TestExportLeavesHashesOutUnlessAsked(t *testing.T) {
	got := export(t, false, usercsv.Row{Email: "ann@example.com", Name: "=1+1", Hash: bcryptHash})
	if want := "email,name,disabled\nann@example.com,'=1+1,false\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
