package deploy

import (
	"os"
	"path/filepath"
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
	// Uncomment the optional lines, so that they are checked too.
	adapt(t, "password-file.conf", dropIns, map[string]string{"#Capability": "Capability", "#Ambient": "Ambient"})
	checkSystemdAccepts(t, analyze, unit)
}
