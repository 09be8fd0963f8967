package file

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func TestFindBatch(t *testing.T) {
	f := newTestFile(t, "htpasswd", "ANN@example.com:!HASH\nAnn@example.com:HASH\nbob@example.com:HASH\ncy:HASH\n")
	found, err := f.FindBatch(t.Context(), []string{"ann@example.com", "nobody@example.com", ""})
	f.must(err)
	got := found["ann@example.com"].Accounts
	if len(found) != 1 || len(got) != 2 || got[0].ID != "Ann@example.com" {
		t.Errorf("got %+v, want ann's two accounts, the enabled one first", found)
	}
}

func TestFloodCausesOneTrialWrite(t *testing.T) {
	for name, outcome := range map[string]error{
		"success": nil, "obstacle": &obstacle{cause: "read-only", fix: "mount it"}, "other failure": io.EOF,
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, "htpasswd", "ann@example.com:HASH\n")
			trials, now := 0, time.Now()
			f.trial.now = func() time.Time { return now }
			f.trial.run = func() error {
				trials++
				return outcome
			}
			for want := 1; want <= 2; want++ {
				for range 20 {
					_, err := f.FindBatch(t.Context(), []string{"ann@example.com"})
					f.must(err)
				}
				if trials != want {
					t.Errorf("got %d trial writes, want %d", trials, want)
				}
				now = now.Add(keepSuccessFor)
			}
		})
	}
}

func TestDiagnoseKeepsTheFixApartFromAPathWithASemicolon(t *testing.T) {
	f := newTestFile(t, "htpasswd", "")
	f.path += "; old"
	f.save("ann\n")
	for _, finding := range f.Diagnose(t.Context()) {
		if finding.Status == check.Warn && strings.HasPrefix(finding.Detail, "line 1") {
			if want := "add one, or remove the line"; finding.Fix != want {
				t.Errorf("got the fix %q, want %q", finding.Fix, want)
			}
			return
		}
	}
	t.Error("got no warning about line 1, want one")
}
