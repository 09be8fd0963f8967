package config

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "record new settings in testdata/settings.txt")

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// In the table of docs/settings.md, a default between backticks is a value. Any
// other default is prose, and the setting must then be empty in Defaults.
func TestReferenceListsEverySettingWithItsDefault(t *testing.T) {
	reference := read(t, "../../docs/settings.md")
	defaults := Defaults()
	var documented []string
	keyAndDefault := regexp.MustCompile("(?m)^\\| `([a-z0-9_.]+)` \\| (?:`([^`]+)` \\|)?")
	for _, row := range keyAndDefault.FindAllStringSubmatch(reference, -1) {
		key, written := row[1], row[2]
		documented = append(documented, key)
		var s Settings
		field, known := fieldsOf(&s)[key]
		if !known {
			t.Errorf("%s is documented, but is not a setting", key)
			continue
		}
		if written != "" {
			if wrong := decode(field, key, entry{text: written}); wrong != nil {
				t.Errorf("%s: %v", key, wrong)
			}
		}
		if valueOf(s, key) != valueOf(defaults, key) {
			t.Errorf("%s is documented as %q, but is %q", key, written, valueOf(defaults, key))
		}
	}
	for _, key := range Keys() {
		if !slices.Contains(documented, key) {
			t.Errorf("%s is missing from docs/settings.md", key)
		}
	}
	for _, example := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(reference, -1) {
		mustLoad(t, example[1])
	}
}

// Removing or changing a line of the record would break someone's set-up, so only add to it.
func TestSettingsAreAsReleased(t *testing.T) {
	const record = "testdata/settings.txt"
	s := Defaults()
	if err := s.Finish(); err != nil {
		t.Fatal(err)
	}
	var now strings.Builder
	for _, key := range Keys() {
		_, inRealm := fieldsOf(&Realm{})[key]
		scope := "shared"
		if inRealm {
			scope = "realm"
		}
		fmt.Fprintf(&now, "%s %s %s %q\n", key, scope, fieldsOf(&s)[key].Type(), valueOf(s, key))
	}
	if *update {
		write(t, record, now.String())
	}
	released := read(t, record)
	for line := range strings.Lines(released) {
		if !strings.Contains("\n"+now.String(), "\n"+line) {
			t.Errorf("gone or changed: %s", line)
		}
	}
	if !t.Failed() && released != now.String() {
		t.Error("there are new settings; record them with: go test ./internal/config -update")
	}
}
