package testenv

import (
	"database/sql"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// pgBouncerSettings leaves everything at its default but the pool's mode and size.
const pgBouncerSettings = `[databases]
* = host=%s port=%s
[pgbouncer]
listen_addr = %s
listen_port = %s
unix_socket_dir =
auth_file = %s
pool_mode = transaction
default_pool_size = %d
`

// PgBouncer starts a PgBouncer in transaction mode, whose clients share poolSize
// connections to a database from [Postgres]. It returns the URL that leads through it.
func PgBouncer(t testing.TB, databaseURL string, poolSize int) string {
	t.Helper()
	program := Program(t, "pgbouncer", "/usr/sbin/pgbouncer")
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	server, err := url.Parse(databaseURL)
	must(err)
	pooled := *server
	pooled.Host = FreeAddr(t)
	host, port, err := net.SplitHostPort(pooled.Host)
	must(err)

	dir, err := os.MkdirTemp("", "sparekey-pgbouncer-") // it may run as a user who cannot enter t.TempDir
	must(err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(os.Chmod(dir, 0o755))
	usersFile, settingsFile := filepath.Join(dir, "users.txt"), filepath.Join(dir, "pgbouncer.ini")
	password, _ := server.User.Password()
	must(os.WriteFile(usersFile, fmt.Appendf(nil, "%q %q\n", server.User.Username(), password), 0o644))
	settings := fmt.Appendf(nil, pgBouncerSettings, server.Hostname(), server.Port(), host, port, usersFile, poolSize)
	must(os.WriteFile(settingsFile, settings, 0o644))

	args := []string{settingsFile}
	if os.Getuid() == 0 { // PgBouncer will not run as root
		args = append(args, "--user=nobody")
	}
	command := exec.Command(program, args...)
	must(command.Start())
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait() // it reports the kill
	})

	db, err := sql.Open("pgx", pooled.String())
	must(err)
	defer db.Close()
	Eventually(t, "PgBouncer to start", func() bool { return db.Ping() == nil })
	return pooled.String()
}
