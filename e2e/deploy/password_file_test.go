package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestSystemdAcceptsPasswordFileDropIn(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze")
	unit := adapt(t, "sparekey.service", t.TempDir(), map[string]string{"/usr/bin/sparekey": proctest.Binary(t)})
	dropIns := filepath.Join(filepath.Dir(unit), "sparekey.service.d")
	if err := os.Mkdir(dropIns, 0o755); err != nil {
		t.Fatal(err)
	}
	// The optional lines are checked too.
	adapt(t, "password-file.conf", dropIns, map[string]string{"#Capability": "Capability", "#Ambient": "Ambient"})

	// A misspelt line is only a warning, which names its file.
	out, err := exec.Command(analyze, "verify", unit).CombinedOutput()
	if err != nil || strings.Contains(string(out), "sparekey.service") {
		t.Errorf("verify: got %v and %q, want no complaint", err, out)
	}
}
