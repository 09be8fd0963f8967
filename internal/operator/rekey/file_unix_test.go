//go:build unix

package rekey

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

func TestRotationKeepsTheFilesPlaceAndAccess(t *testing.T) {
	t.Parallel()
	s := newFileSite(t)
	flowtest.New(t, s.option).Stop()
	target := filepath.Join(t.TempDir(), "secret")
	must(t, os.Rename(s.secretFile(), target))
	must(t, os.Symlink(target, s.secretFile()))
	must(t, os.Chmod(target, 0o644))
	owner := os.Getuid()
	if owner == 0 {
		owner = 4321 // root rotates the secret of a service that runs as another user
		must(t, os.Chown(target, owner, owner))
	}

	s.rotate(t, "")

	checkFileFits(t, s)
	if got, err := os.Readlink(s.secretFile()); got != target {
		t.Errorf("got a link to %q and error %v, want a link to %q", got, err, target)
	}
	info, err := os.Stat(target)
	must(t, err)
	if got := int(info.Sys().(*syscall.Stat_t).Uid); got != owner {
		t.Errorf("got the owner %d, want %d", got, owner)
	}
	if got := info.Mode().Perm(); got != 0o640 {
		t.Errorf("got the mode %o, want 640", got)
	}
}
