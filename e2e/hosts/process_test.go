package hosts_test

import (
	"cmp"
	"io/fs"
	"net"
	"os"
	"os/exec"
	osuser "os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// installedApp returns the path of a file that the script testdata/APP/install
// makes, such as installedApp(t, "gitea", "bin/gitea"). The test skips without it.
func installedApp(t *testing.T, app, file string) string {
	t.Helper()
	path := filepath.Join(cmp.Or(os.Getenv("TEST_APPS_DIR"), "/opt/sparekey-test-apps"), app, file)
	return installedFile(t, path)
}

// installedFile returns the path of a file that a package brings. The test skips without it.
func installedFile(t *testing.T, path string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		testenv.Missing(t, path+" is not installed; .ci/install installs it")
	}
	return path
}

// testdata returns the absolute path of a file in testdata, for programs that run elsewhere.
func testdata(t *testing.T, path string) string {
	t.Helper()
	absolute, err := filepath.Abs(filepath.Join("testdata", path))
	if err != nil {
		t.Fatal(err)
	}
	return absolute
}

// runProgram runs a command to its end, and returns its standard output.
func runProgram(t *testing.T, command *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", command, err, output, &stderr)
	}
	return string(output)
}

// startServer starts a command that was told to listen on address, which comes
// from testenv.FreeAddr, and waits until it does. When the test ends, the server
// and its children are killed, and after a failure the end of its log is shown.
func startServer(t *testing.T, address string, command *exec.Cmd) {
	t.Helper()
	log := &testenv.Log{}
	command.Stdout, command.Stderr = log, log
	if command.SysProcAttr == nil {
		command.SysProcAttr = &syscall.SysProcAttr{}
	}
	command.SysProcAttr.Setpgid = true
	// A child that left the process group could hold the log's pipe open for ever.
	command.WaitDelay = 5 * time.Second
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = command.Wait() // the log says more than the status does
		close(exited)
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) // it may have ended already
		<-exited
		if t.Failed() {
			lines := strings.Split(log.String(), "\n")
			t.Logf("the log of %s ends:\n%s", command, strings.Join(lines[max(0, len(lines)-40):], "\n"))
		}
	})

	testenv.Eventually(t, command.Path+" to listen", func() bool {
		select {
		case <-exited:
			t.Fatalf("%s ended before it listened: %s", command, command.ProcessState)
		default:
		}
		connection, err := net.Dial("tcp", address)
		if err != nil {
			return false
		}
		connection.Close()
		return true
	})
}

// asNobody makes a command run as the user nobody if the test runs as root, for
// programs that refuse to be root. It returns the command.
func asNobody(t *testing.T, command *exec.Cmd) *exec.Cmd {
	t.Helper()
	if os.Geteuid() == 0 {
		uid, gid := nobodyIDs(t)
		command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	}
	return command
}

// nobodysDir returns a temporary folder in which a command from asNobody may
// write. That user could not reach one from t.TempDir.
func nobodysDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "sparekey-host-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	giveToNobody(t, dir)
	return dir
}

// giveToNobody makes nobody the owner of a folder and all in it, if the test runs as root.
func giveToNobody(t *testing.T, dir string) {
	t.Helper()
	if os.Geteuid() != 0 {
		return
	}
	uid, gid := nobodyIDs(t)
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, uid, gid)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func nobodyIDs(t *testing.T) (uid, gid int) {
	t.Helper()
	nobody, err := osuser.Lookup("nobody")
	if err != nil {
		t.Fatal(err)
	}
	// On Unix both are decimal numbers.
	uid, _ = strconv.Atoi(nobody.Uid)
	gid, _ = strconv.Atoi(nobody.Gid)
	return uid, gid
}
