package proctest

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// Settings maps keys, such as "mail.url", to their values.
type Settings map[string]string

// Node is one installation: a folder, its settings, and at most one server.
// Its fields may be changed between starts. URL and Log may be called from any
// goroutine, and the other methods only from the test's own.
type Node struct {
	// Dir is the working directory, which holds the SQLite file by default.
	Dir string
	// Settings are passed in the environment. Unless they say otherwise, each
	// start listens on a new port.
	Settings Settings
	// Env holds more variables, such as "TZ=Asia/Tokyo".
	Env []string

	t      testing.TB
	log    testenv.Log
	url    atomic.Value
	server *server // nil while stopped
}

type server struct {
	*exec.Cmd
	logStart int
	exited   chan struct{}
}

// New returns a stopped node in an empty folder. Later settings win. When the
// test ends the node is killed, and after a failure the end of its log is shown.
func New(t testing.TB, settings ...Settings) *Node {
	t.Helper()
	Binary(t)
	n := &Node{Dir: t.TempDir(), Settings: Settings{"listen": "127.0.0.1:0"}, t: t}
	for _, more := range settings {
		maps.Copy(n.Settings, more)
	}
	t.Cleanup(func() {
		n.Kill()
		if t.Failed() {
			lines := strings.Split(n.Log(), "\n")
			t.Logf("the log of sparekey ends:\n%s", strings.Join(lines[max(0, len(lines)-30):], "\n"))
		}
	})
	return n
}

// Command prepares a command with the node's settings. SPAREKEY_ variables of the
// test process are not passed on.
func (n *Node) Command(args ...string) *exec.Cmd {
	command := exec.Command(Binary(n.t), args...)
	command.Dir = n.Dir
	command.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool {
		return strings.HasPrefix(pair, config.Variable(""))
	})
	for key, value := range n.Settings {
		command.Env = append(command.Env, config.Variable(key)+"="+value)
	}
	command.Env = append(command.Env, n.Env...)
	return command
}

// Try runs a command to its end and returns its standard output. An error wraps
// the *exec.ExitError, and quotes the standard error.
func (n *Node) Try(stdin string, args ...string) (string, error) {
	var stderr bytes.Buffer
	command := n.Command(args...)
	command.Stdin, command.Stderr = strings.NewReader(stdin), &stderr
	output, err := command.Output()
	if err != nil {
		err = fmt.Errorf("sparekey %s: %w: %s", args[0], err, &stderr)
	}
	return string(output), err
}

// Run is like Try, but ends the test if the command fails.
func (n *Node) Run(stdin string, args ...string) string {
	n.t.Helper()
	output, err := n.Try(stdin, args...)
	if err != nil {
		n.t.Fatal(err)
	}
	return output
}

// Start launches the server and waits until it is ready.
func (n *Node) Start(args ...string) {
	n.t.Helper()
	n.Launch(args...)
	n.WaitReady()
}

// Launch starts a command that serves, by default `serve`, and returns at once.
func (n *Node) Launch(args ...string) {
	n.t.Helper()
	if n.server != nil {
		n.t.Fatal("sparekey is running already")
	}
	if len(args) == 0 {
		args = []string{"serve"}
	}
	s := &server{Cmd: n.Command(args...), logStart: len(n.Log()), exited: make(chan struct{})}
	s.Stdout, s.Stderr = &n.log, &n.log
	if err := s.Start(); err != nil {
		n.t.Fatal(err)
	}
	go func() {
		_ = s.Wait() // Node.wait reads the exit status from ProcessState
		close(s.exited)
	}()
	n.server = s
}

var listening = regexp.MustCompile(`msg"?[=:]"?listening\W+address\W+([\w.]+:\d+)[\s"]`)

// WaitReady waits until /readyz answers 200. With port 0 it learns the address
// from the log, whose level must then be info or lower.
func (n *Node) WaitReady() {
	n.t.Helper()
	testenv.Eventually(n.t, "sparekey to be ready", func() bool {
		if n.server.hasExited() {
			n.t.Fatalf("sparekey ended before it was ready: %s", n.server.ProcessState)
		}
		address := n.Settings["listen"]
		if strings.HasSuffix(address, ":0") {
			found := listening.FindStringSubmatch(n.Log()[n.server.logStart:])
			if found == nil {
				return false
			}
			address = found[1]
		}
		n.url.Store("http://" + address)
		reply, err := http.Get(n.URL() + "/readyz")
		if err != nil {
			return false
		}
		reply.Body.Close()
		return reply.StatusCode == http.StatusOK
	})
}

// URL is where the latest start listens, with no trailing slash.
func (n *Node) URL() string {
	url, _ := n.url.Load().(string)
	return url
}

// PID returns the process id of the running server.
func (n *Node) PID() int { return n.server.Process.Pid }

// Log returns what the servers of all starts have printed.
func (n *Node) Log() string { return n.log.String() }

// WaitLog waits until the log holds a text.
func (n *Node) WaitLog(text string) {
	n.t.Helper()
	testenv.Eventually(n.t, fmt.Sprintf("%q in the log", text), func() bool { return strings.Contains(n.Log(), text) })
}

// Signal sends the server a signal. If it has already ended, Kill or WaitExit reports that.
func (n *Node) Signal(signal os.Signal) { _ = n.server.Process.Signal(signal) }

// Stop sends SIGTERM and waits for a clean exit.
func (n *Node) Stop() {
	n.t.Helper()
	n.Signal(syscall.SIGTERM)
	n.WaitExit()
}

// WaitExit fails the test unless the server exits with 0.
func (n *Node) WaitExit() {
	n.t.Helper()
	if state := n.wait(); !state.Success() {
		n.t.Fatalf("sparekey ended with %s", state)
	}
}

// Kill is `kill -9`. It fails the test if the server has ended by itself, and
// does nothing to a stopped node.
func (n *Node) Kill() {
	n.t.Helper()
	if n.server == nil {
		return
	}
	n.Signal(os.Kill)
	if state := n.wait(); state.Exited() {
		n.t.Errorf("sparekey had ended by itself, with %s", state)
	}
}

func (n *Node) wait() *os.ProcessState {
	n.t.Helper()
	s := n.server
	testenv.Eventually(n.t, "sparekey to exit", s.hasExited)
	n.server = nil
	return s.ProcessState
}

func (s *server) hasExited() bool {
	select {
	case <-s.exited:
		return true
	default:
		return false
	}
}
