package public

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzJSONTextIsNeverSilentlyReplaced(f *testing.F) {
	for _, seed := range []string{
		`a`, `\ud83d\ude00`, `\ud83d`, `\ude00\ud83d`, `\\ud83d`, `\\\ud83d`, `\ud83d\ud83d\ude00`, "\xff", `\u12`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var want string
		quoted := `"` + text + `"`
		if err := json.Unmarshal([]byte(quoted), &want); err != nil {
			return // not a JSON string
		}
		if strings.Contains(text, "\ufffd") || strings.Contains(strings.ToLower(text), "fffd") {
			return // a U+FFFD that was really sent cannot be told from a replacement
		}

		var in input
		err := in.fromJSON([]byte(`{"password":` + quoted + `}`))
		if strings.ContainsRune(want, utf8.RuneError) {
			if err == nil {
				t.Errorf("%s: got the password %q, want an error", quoted, in.Password)
			}
			return
		}
		if err != nil || in.Password != want {
			t.Errorf("%s: got %q and the error %v, want %q", quoted, in.Password, err, want)
		}
	})
}
