package sqlapp

import (
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

func FuzzPresetFileIsRefusedOrComplete(f *testing.F) {
	const start = "title = 'Shop'\ntable = 'users'\nid_column = 'id'\nhash_column = 'hash'\nformat = 'bcrypt'\n"
	for _, seed := range []string{
		"", start, start + "older_hashes = ['^[0-9a-f]{32}$', '(']", start + "[hash]\nalgorithm = 'sha256'",
		start + "[[step]]\nabout = 'end sessions'\nsql = 'DELETE FROM {sessions} WHERE {sessions.user_id} = :id'",
		start + "[[step]]\nabout = 'all'\nsql = \"DELETE FROM s WHERE note = ':id' -- :id\"",
		start + "[addresses]\ntable = 1", start + "[[active_when]]\nabout = 'active'\nsql = '{.active} = ?'",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := parsePreset("own.toml", []byte(text))
		if err != nil {
			problems := config.Errors(err)
			if len(problems) == 0 {
				t.Fatalf("got the error %v, want a *config.Error", err)
			}
			for _, wrong := range problems {
				if !strings.HasPrefix(wrong.Origin, "own.toml") || wrong.Hint == "" {
					t.Fatalf("got %+v, want an error with the file's name and a hint", wrong)
				}
			}
			return
		}
		if p.Table == "" || p.IDColumn == "" || p.HashColumn == "" || slices.Contains(p.olderHashes, nil) {
			t.Fatalf("got %+v, want a preset with all that a reset needs", p)
		}
		for _, step := range p.Steps {
			namesAccount := func(parameter string) bool { return strings.Contains(step.SQL, parameter) }
			if !slices.ContainsFunc([]string{":id", ":email", ":username"}, namesAccount) {
				t.Fatalf("got the step %q, want it refused, because it would change everyone's rows", step.SQL)
			}
		}
	})
}
