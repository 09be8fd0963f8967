package hosts_test

import (
	"fmt"
	"net"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const dovecotConfig = `
base_dir = FOLDER/run
state_dir = FOLDER/state
log_path = /dev/stderr
protocols = imap
listen = 127.0.0.1
ssl = no
disable_plaintext_auth = no
auth_failure_delay = 0
auth_verbose = yes
mail_location = maildir:~/Maildir

service imap-login {
  inet_listener imap {
    port = PORT
  }
}

# Without this socket, Dovecot does not slow down after a wrong password.
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}

userdb {
  driver = static
  args = uid=nobody gid=nogroup home=FOLDER/mail/%u allow_all_users=yes
}

passdb {
PASSDB
}
`

// dovecotServer is a running Dovecot that serves IMAP on loopback.
type dovecotServer struct {
	t       *testing.T
	address string
	config  string
}

// startDovecot takes the inside of a passdb block, such as
// "driver = passwd-file\nargs = /path/to/users". Dovecot reads the files that it
// names as the user dovecot, so they belong in a folder from [dovecotsDir].
func startDovecot(t *testing.T, passdb string) *dovecotServer {
	t.Helper()
	folder := dovecotsDir(t)
	d := &dovecotServer{t: t, address: testenv.FreeAddr(t), config: filepath.Join(folder, "dovecot.conf")}
	_, port, _ := net.SplitHostPort(d.address)
	config := strings.NewReplacer("FOLDER", folder, "PORT", port, "PASSDB", passdb).Replace(dovecotConfig)
	if err := os.WriteFile(d.config, []byte(config), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := os.Mkdir(filepath.Join(folder, "mail"), 0o755); err != nil {
		t.Fatal(err)
	}
	giveToNobody(t, filepath.Join(folder, "mail"))
	startServer(t, d.address, exec.Command(testenv.Program(t, "dovecot", "/usr/sbin/dovecot"), "-F", "-c", d.config))
	return d
}

// dovecotsDir returns a temporary folder that all of Dovecot's users may enter.
// The test skips if Dovecot cannot run.
func dovecotsDir(t *testing.T) string {
	t.Helper()
	installedFile(t, "/usr/lib/dovecot/imap")
	if os.Geteuid() != 0 {
		testenv.Missing(t, "Dovecot must be started by root")
	}
	folder, err := os.MkdirTemp("", "sparekey-dovecot-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	if err := os.Chmod(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	return folder
}

// dovecotHash has Dovecot's own tool hash the first password. The result begins with {SCHEME}.
func dovecotHash(t *testing.T, scheme string) string {
	t.Helper()
	// -O leaves the machine's own configuration unread.
	command := exec.Command(testenv.Program(t, "doveadm"), "-O", "pw", "-s", scheme, "-p", firstPassword)
	return strings.TrimSpace(runProgram(t, command))
}

// kickCommand is a value for accounts.after_reset that ends a user's connections.
func (d *dovecotServer) kickCommand() []string {
	return []string{testenv.Program(d.t, "doveadm"), "-c", d.config, "kick", "{username}"}
}

// signIn reports whether IMAP takes the password.
func (d *dovecotServer) signIn(name, password string) bool {
	d.t.Helper()
	connection, signedIn := d.connect(name, password)
	connection.Close()
	return signedIn
}

// openConnection signs in, and returns a way to ask whether that connection still works.
func (d *dovecotServer) openConnection(name string) (alive func() bool) {
	d.t.Helper()
	connection, signedIn := d.connect(name, firstPassword)
	d.t.Cleanup(func() { connection.Close() })
	if !signedIn {
		d.t.Fatalf("%s signs in over IMAP: got false, want true", name)
	}
	return func() bool {
		answer, err := imapCommand(connection, "NOOP")
		return err == nil && strings.HasPrefix(answer, "OK")
	}
}

func (d *dovecotServer) connect(name, password string) (connection *textproto.Conn, signedIn bool) {
	d.t.Helper()
	socket, err := net.Dial("tcp", d.address)
	if err != nil {
		d.t.Fatal(err)
	}
	// The limit only ends a test that would otherwise hang.
	if err := socket.SetDeadline(time.Now().Add(5 * time.Minute)); err != nil {
		d.t.Fatal(err)
	}
	connection = textproto.NewConn(socket)
	// A literal, which is a length and then the bytes, can carry any password.
	answer, err := imapCommand(connection, fmt.Sprintf("LOGIN %q {%d+}\r\n%s", name, len(password), password))
	signedIn = strings.HasPrefix(answer, "OK")
	refused := strings.HasPrefix(answer, "NO [AUTHENTICATIONFAILED]") || strings.HasPrefix(answer, "NO [CONTACTADMIN]")
	if !signedIn && !refused {
		d.t.Fatalf("IMAP LOGIN: got %q, %v; want a verdict on the password", answer, err)
	}
	return connection, signedIn
}

// imapCommand returns the server's final answer to a command, such as "OK Logged in".
func imapCommand(connection *textproto.Conn, command string) (string, error) {
	if err := connection.PrintfLine("tag %s", command); err != nil {
		return "", err
	}
	for {
		line, err := connection.ReadLine()
		if err != nil {
			return "", err
		}
		if answer, isFinal := strings.CutPrefix(line, "tag "); isFinal {
			return answer, nil
		}
	}
}
