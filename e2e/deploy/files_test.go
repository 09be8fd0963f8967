// Package deploy tests the files in deploy/ with the programs that read them.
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

func TestMain(m *testing.M) { proctest.Main(m) }

// adapt copies a file from deploy/ into a folder, replacing its paths and ports,
// and returns the copy's path.
func adapt(t *testing.T, name, dir string, replacements map[string]string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../../deploy", name))
	if err != nil {
		t.Fatal(err)
	}
	var pairs []string
	for old, replacement := range replacements {
		if !strings.Contains(string(data), old) {
			t.Fatalf("deploy/%s no longer holds %q", name, old)
		}
		pairs = append(pairs, old, replacement)
	}
	return write(t, dir, name, strings.NewReplacer(pairs...).Replace(string(data)))
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSystemdAcceptsTheUnitAndRatesItSafe(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze")
	unit := adapt(t, "sparekey.service", t.TempDir(), map[string]string{"/usr/bin/sparekey": proctest.Binary(t)})

	checkSystemdAccepts(t, analyze, unit)
	out, err := exec.Command(analyze, "security", "--offline=true", "--threshold=15", unit).CombinedOutput()
	if err != nil {
		t.Errorf("systemd-analyze security: got %v, want an exposure of at most 1.5\n%s", err, out)
	}
}

// checkSystemdAccepts also reads the output, because a misspelt line is only a warning.
// It ignores warnings about other units, which this machine's own may cause.
func checkSystemdAccepts(t *testing.T, analyze, unit string) {
	t.Helper()
	out, err := exec.Command(analyze, "verify", unit).CombinedOutput()
	if err != nil || strings.Contains(string(out), "sparekey.service") {
		t.Errorf("systemd-analyze verify: got %v and %q, want no complaint", err, out)
	}
}

func TestPackagedSettingsUseTheStateFolder(t *testing.T) {
	state, node := t.TempDir(), proctest.New(t)
	settings := adapt(t, "sparekey.toml", t.TempDir(), map[string]string{"/var/lib/sparekey": state})
	node.Start("serve", "--config", settings)
	node.Stop()
	for _, name := range []string{"sparekey.db", "sparekey.db.secret"} {
		if _, err := os.Stat(filepath.Join(state, name)); err != nil {
			t.Error(err)
		}
	}
}
