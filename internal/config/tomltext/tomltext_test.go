package tomltext_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/config/tomltext"
)

func TestAnyTextStaysInItsValueOrComment(t *testing.T) {
	texts := []string{"", `Ann's "Shop"`, `C:\app`, "a\nadded = 'x'", "\x00\x7f\r\t", "Zoë 🔑", strings.Repeat("long ", 50)}
	for _, text := range texts {
		var w tomltext.Writer
		w.Comment(text)
		w.Example("example", text)
		w.ExampleList("examples", text, text)
		w.Set("name", text)

		var got map[string]string
		if err := toml.Unmarshal([]byte(w.String()), &got); err != nil {
			t.Fatalf("%v in:\n%s", err, w.String())
		}
		if want := map[string]string{"name": text}; !maps.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
