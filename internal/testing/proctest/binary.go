// Package proctest runs the real sparekey command in processes of its own.
//
//	func TestMain(m *testing.M) { proctest.Main(m) }
//
//	node := proctest.New(t, proctest.Settings{"mail.url": smtp.URL()})
//	node.Run("correct horse", "user", "add", "ann@example.com", "--password-stdin")
//	node.Start()
//	http.Get(node.URL() + "/forgot-password")
package proctest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// binaryDir is made and removed by Main.
var binaryDir string

// Main runs a package's tests, and then removes the command that they built.
func Main(m *testing.M) {
	var err error
	if binaryDir, err = os.MkdirTemp("", "sparekey-test-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaryDir)
	m.Run()
}

// build compiles the command once. It leaves out the race detector, which would
// change the timing and memory use that these tests look at.
var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(binaryDir, "sparekey")
	output, err := exec.Command("go", "build", "-race=false", "-buildvcs=false", "-ldflags=-w", "-o", path,
		"github.com/sparekey/sparekey/cmd/sparekey").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("building sparekey: %w\n%s", err, output)
	}
	return path, nil
})

// Binary returns the path of the command, which is built at the first call.
// `go test` cannot see that a result depends on it, so pass -count=1.
func Binary(t testing.TB) string {
	t.Helper()
	if binaryDir == "" {
		t.Fatal("call proctest.Main from this package's TestMain")
	}
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}
