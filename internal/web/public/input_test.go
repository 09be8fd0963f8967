package public

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzJSONTextIsNeverSilentlyReplaced(f *testing.F) {
	for _, seed := range []string{`a`, `\ud83d\ude00`, `\ud83d`, `\ude00\ud83d`, `\\ud83d`, `\\\ud83d`, `\ud83d\ud83d\ude00`, "\xff", `\u12`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var want string
		quoted := `"` + text + `"`
		if json.Unmarshal([]byte(quoted), &want) != nil || strings.Contains(text, "\ufffd") || strings.Contains(strings.ToLower(text), "fffd") {
			return
		}
		var in input
		err := in.fromJSON([]byte(`{"password":` + quoted + `}`))
		if replaced := strings.ContainsRune(want, utf8.RuneError); replaced != (err != nil) || err == nil && in.Password != want {
			t.Errorf("%s is read as %q, %v", quoted, in.Password, err)
		}
	})
}
