package faults_test

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// ownPostgres is a server that no other test uses, so that it can be crashed.
type ownPostgres struct {
	t         *testing.T
	dir, addr string
	url       string
	running   *exec.Cmd
}

func startOwnPostgres(t *testing.T) *ownPostgres {
	dir, err := os.MkdirTemp("", "sparekey-postgres-") // the server may run as a user who cannot enter t.TempDir
	must(t, err)
	p := &ownPostgres{t: t, dir: dir, addr: testenv.FreeAddr(t)}
	p.url = "postgres://test@" + p.addr + "/postgres?sslmode=disable"
	t.Cleanup(func() {
		p.crash()
		os.RemoveAll(dir)
	})
	initdb := p.command("initdb", "-U", "test", "--auth=trust", "-E", "UTF8", "--locale=C", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	p.start()
	return p
}

func (p *ownPostgres) command(program string, args ...string) *exec.Cmd {
	// Debian installs the server's programs outside PATH.
	debianPaths, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + program) // the pattern is well formed
	path := testenv.Program(p.t, append([]string{program}, debianPaths...)...)
	command := exec.Command(path, append(args, "-D", p.dir)...)
	command.Dir = p.dir
	if os.Getuid() == 0 { // PostgreSQL will not run as root
		const nobody = 65534
		must(p.t, os.Chown(p.dir, nobody, nobody))
		command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return command
}

func (p *ownPostgres) start() {
	host, port, err := net.SplitHostPort(p.addr)
	must(p.t, err)
	command := p.command("postgres", "-h", host, "-p", port, "-k", "", "-F")
	must(p.t, command.Start())
	p.running = command
	db := openDatabase(p.t, "pgx", p.url)
	testenv.Eventually(p.t, "PostgreSQL to start", func() bool { return db.Ping() == nil })
}

// crash is an immediate shutdown: the next start has to replay the log.
func (p *ownPostgres) crash() {
	if p.running != nil {
		must(p.t, p.running.Process.Signal(syscall.SIGQUIT))
		_ = p.running.Wait() // its exit status does not matter
		p.running = nil
	}
}

func TestPostgreSQLRestartLosesNothing(t *testing.T) {
	slowParallel(t)
	server := startOwnPostgres(t)
	s, emails := newSite(t, postgresAt(server.url)), people(20)
	s.addUsers(append(emails, ann, bob)...)
	s.Start()
	session := s.want("signing in", s.login(ann, oldPassword), 200).Token
	token := s.mailedToken(ann)

	s.requestLinks(emails...)
	server.crash()
	s.wantUnavailable("a request", s.ask(bob))
	s.wantUnavailable("a reset", s.submit(token, newPassword))
	s.wantUnavailable("a session", s.session(session))
	testenv.Eventually(t, "readiness to fail", func() bool { return s.get("/readyz").status == 503 })
	s.want("health", s.get("/healthz"), 200)
	s.WaitLog("connection refused")

	server.start()
	s.waitForOK("readiness", func() reply { return s.get("/readyz") })
	s.waitForOK("a request", func() reply { return s.ask(bob) })
	s.waitUntilIdle()
	s.wantLinks(append(emails, bob)...)
	s.want("the session", s.session(session), 200)
	s.want("the reset again", s.submit(token, newPassword), 200)
}
