package file

import (
	"slices"
	"strings"
	"testing"
)

func FuzzNewHashChangesNothingElse(f *testing.F) {
	for _, seed := range []string{
		"ann:old\nbob:old\n", "# note\r\nann:old\r\n\r\nbob:", "\ufeffann:old\nbob:old", "ann:one\nann:two\n",
		"ann:{PLAIN}old:1:1::/home::nologin x=y:z\n", "ann@example.com|old\nbob\n", " ann : old\r\r\n\xff:old\n\"b\":c",
	} {
		f.Add(seed)
	}
	var presets []preset
	for _, name := range PresetNames() {
		p, err := loadPreset(name)
		if err != nil {
			f.Fatal(err)
		}
		presets = append(presets, p)
	}
	f.Fuzz(func(t *testing.T, content string) {
		for _, p := range presets {
			parsed := parse(content, p)
			for _, e := range parsed.entries {
				if e.flaw == nil { // a line with a flaw is never written to
					checkOnlyTheHashChanges(t, p, parsed, e)
				}
			}
		}
	})
}

func checkOnlyTheHashChanges(t *testing.T, p preset, before *table, e entry) {
	const newHash = "$2y$05$new"
	after := parse(before.withHashes(map[string]string{e.name: newHash}), p)
	written, _ := after.find(e.name)
	if written.hash != newHash || written.flaw != nil || !slices.Equal(written.options, e.options) {
		t.Fatalf("%s: got the entry %+v, want %+v with the new hash", p.name, written, e)
	}

	// The wanted file is made without the byte positions that the parser worked out.
	lines := slices.Collect(strings.Lines(before.content))
	start := e.name + p.Separator
	lines[e.line-1] = start + newHash + strings.TrimPrefix(lines[e.line-1], start+e.hash)
	if want := strings.Join(lines, ""); after.content != want {
		t.Fatalf("%s: got the file %q, want %q", p.name, after.content, want)
	}
}
