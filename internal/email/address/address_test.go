package address

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

var keys = map[string]string{
	"ann@example.com":                      "ann@example.com",
	" Ann@EXAMPLE.com\u00a0":               "ann@example.com",
	"\u202aann@example.com\u202c":          "ann@example.com",
	`"Example, Ann" <ann@example.com>`:     "ann@example.com",
	"MAILTO:ann@example.com?subject=Hello": "ann@example.com",
	"<mailto:ann@example.com>":             "ann@example.com",
	"ann+shop@example.com":                 "ann+shop@example.com",
	"o'neil@localhost":                     "o'neil@localhost",
	"ann@Bücher.example":                   "ann@xn--bcher-kva.example",
	"ann@xn--bcher-kva.example":            "ann@xn--bcher-kva.example",
	"E\u0301va@example.com":                "éva@example.com",
	"mıke@example.com":                     "mıke@example.com",
	"mİke@example.com":                     "mİke@example.com",
}

var refused = map[string]error{
	" ":                               ErrEmpty,
	"ann":                             ErrMalformed,
	"ann@":                            ErrMalformed,
	"@example.com":                    ErrMalformed,
	"ann@example..com":                ErrMalformed,
	"ann@example.com,bob@example.com": ErrMalformed,
	"ann@example.com\r\nBcc: bob@example.com": ErrMalformed,
	"a\x00n@example.com":                      ErrMalformed,
	"a\xffn@example.com":                      ErrMalformed,
	"a n@example.com":                         ErrMalformed,
	strings.Repeat("a", 243) + "@example.com": ErrTooLong,
	strings.Repeat(" ", 2000) + "a@b.example": ErrTooLong,
}

func TestParseGivesSpellingsOneKey(t *testing.T) {
	for typed, want := range keys {
		if got, err := Parse(typed); err != nil || got.Key != want {
			t.Errorf("Parse(%q): got key %q, %v; want %q", typed, got.Key, err, want)
		}
	}
}

func TestParseRejectsMalformed(t *testing.T) {
	for typed, want := range refused {
		if _, err := Parse(typed); !errors.Is(err, want) {
			t.Errorf("Parse(%.40q): got %v, want %v", typed, err, want)
		}
	}
}

func TestSpellingsIncludeUnicodeDomain(t *testing.T) {
	want := []string{"a@xn--bcher-kva.example", "a@bücher.example"}
	if got := Spellings("a@xn--bcher-kva.example"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestMaskKeepsOneWholeLetter(t *testing.T) {
	if got, want := Mask("éva@example.com"), "é***@example.com"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	for typed := range keys {
		f.Add(typed)
	}
	for typed := range refused {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		parsed, err := Parse(typed)
		if err != nil {
			return
		}
		for _, form := range append(Spellings(parsed.Key), parsed.Text) {
			if !utf8.ValidString(form) || strings.Count(form, "@") != 1 || strings.ContainsAny(form, "\x00\r\n <>,") {
				t.Fatalf("got %q, want an address that is safe in a header", form)
			}
		}
		if Key(parsed.Key) != parsed.Key || Key(parsed.Text) != parsed.Key {
			t.Fatalf("got %+v, want Text and Key to parse to the same key again", parsed)
		}
	})
}
