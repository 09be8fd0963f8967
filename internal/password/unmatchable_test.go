package password

import (
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

func TestUnmatchableHashIsWellFormedInEveryLayout(t *testing.T) {
	for _, f := range allFormats() {
		settings := config.Password{Hash: f.name}
		if f.pepper == requiredPepper {
			settings.Pepper = "the application's secret"
		}
		hasher, err := NewHasher(settings)
		if err != nil {
			t.Fatal(err)
		}
		for _, l := range f.layouts {
			if l.readOnly {
				continue
			}
			hasher.defaultLayout = l
			first, err := hasher.Unmatchable(Stored{})
			if err != nil {
				t.Fatal(err)
			}
			second, err := hasher.Unmatchable(first)
			if err != nil {
				t.Fatal(err)
			}
			if first.Hash == second.Hash {
				t.Errorf("%s: got %q twice, want a new hash each time", f.name, first.Hash)
			}
			if !hasher.Recognizes(second) || !hasher.Writes(second) || hasher.Outdated(second) || Unusable(second.Hash) {
				t.Errorf("%s: got %+v, want an ordinary hash of full cost", f.name, second)
			}
			if len(second.Hash) != len(first.Hash) {
				t.Errorf("%s: got %q after %q, want the same kind", f.name, second.Hash, first.Hash)
			}
		}
	}
}
