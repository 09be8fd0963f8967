package password_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/trustelem/zxcvbn/frequency"

	"github.com/sparekey/sparekey/internal/password"
)

func TestPolicyNamesEachBrokenRule(t *testing.T) {
	personal := []string{"ann.smith@example.com", "Annabelline Quorrow", "", "Bücher Köln"}
	for _, tc := range []struct {
		name   string
		policy password.Policy
		typed  string
		want   []password.Rule
	}{
		{"a passphrase of common words passes", password.NIST, "correct horse battery staple", nil},
		{"a password that holds a common one passes", password.Classic, "NewPassw0rd!x", nil},
		{"a password that holds the name passes", password.Standard, "annabelline grows figs", nil},
		{"eight characters pass", password.Standard, "kq7vz2xw", nil},
		{"symbols alone pass", password.Standard, "%^(!]}~?", nil},
		{"seven are too few", password.Standard, "kq7vz2x", []password.Rule{"length"}},
		{"nothing is only too short", password.Standard, "", []password.Rule{"length"}},
		{"bytes are not characters", password.Standard, "€ßжя🔑ñ字", []password.Rule{"length"}},
		{"an accent is not a character", password.Standard, "kq7vz2e\u0301", []password.Rule{"length"}},
		{"nist wants fifteen", password.NIST, "kq7vz2xw-kq8vz", []password.Rule{"length"}},
		{"case does not hide a common password", password.Standard, "PassWord123", []password.Rule{"common"}},
		{"nor does a space", password.Standard, "password ", []password.Rule{"common"}},
		{"a dictionary word", password.Standard, "sunshine", []password.Rule{"common"}},
		{"one character repeated", password.NIST, strings.Repeat("ж", 20), []password.Rule{"common"}},
		{"only spaces", password.Standard, strings.Repeat(" ", 9), []password.Rule{"common"}},
		{"a common password repeated", password.NIST, "passwordpassword", []password.Rule{"common"}},
		{"a good password repeated passes", password.NIST, "kq7vz2xwkq7vz2xw", nil},
		{"a run of digits", password.NIST, "3456789012345678", []password.Rule{"common"}},
		{"a run of letters, backwards", password.NIST, "zyxwvutsrqponmlk", []password.Rule{"common"}},
		{"the address", password.Standard, "Ann.Smith@example.com", []password.Rule{"personal"}},
		{"the mailbox name", password.Standard, "ann_smith", []password.Rule{"personal"}},
		{"the name", password.Standard, "annabellinequorrow", []password.Rule{"personal"}},
		{"the given name", password.Standard, "Annabelline", []password.Rule{"personal"}},
		{"the application's name", password.Standard, "BU\u0308CHER-KÖLN", []password.Rule{"personal"}},
		{"classic wants every class", password.Classic, "kqzvzwxw", []password.Rule{"upper", "digit", "special"}},
		{"classic wants lower case", password.Classic, "KQ7VZ2X!", []password.Rule{"lower"}},
		{"classic knows other scripts", password.Classic, "Жук ест ٣ груши", nil},
		{"an accent is not special", password.Classic, "Kq7vz2xq\u0301", []password.Rule{"special"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if got := tc.policy.Broken(tc.typed, personal...); !slices.Equal(got, tc.want) {
				t.Errorf("Broken(%q): got %v, want %v", tc.typed, got, tc.want)
			}
		})
	}
}

func TestTheTopThreeThousandLongEnoughPasswordsAreRefused(t *testing.T) {
	long := slices.Clone(frequency.FrequencyLists["passwords"])
	long = slices.DeleteFunc(long, func(p string) bool { return len(p) < 8 })
	if len(long) < 3000 {
		t.Fatalf("got %d passwords of 8 characters or more, want at least 3000", len(long))
	}
	for _, typed := range long[:3000] {
		if !slices.Contains(password.Standard.Broken(strings.ToUpper(typed)), password.RuleCommon) {
			t.Errorf("got %q accepted, want it refused as common", typed)
		}
	}
}

func TestOnlyClassicRefusesTheCurrentPassword(t *testing.T) {
	for name, want := range map[string]bool{"": false, "standard": false, "nist": false, "classic": true} {
		policy, err := password.ParsePolicy(name)
		if err != nil || slices.Contains(policy.Rules(), password.RuleReused) != want {
			t.Errorf("policy %q: got the rules %v, %v; want reused among them: %v", name, policy.Rules(), err, want)
		}
	}
}

func TestUnknownPolicyNamesTheChoices(t *testing.T) {
	_, err := password.ParsePolicy("strict")
	wantSettingError(t, err, "password.policy", "standard, classic or nist")
}
