package faults_test

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// wantFault waits until /readyz and the log name a cause, and checks that /readyz tells no more than that.
func (s *site) wantFault(cause string) {
	s.t.Helper()
	var answer reply
	testenv.Eventually(s.t, "/readyz to name "+cause, func() bool {
		answer = s.get("/readyz")
		return strings.Contains(answer.body, `"cause":"`+cause+`"`)
	})
	s.wantUnavailable("readiness", answer)
	for _, private := range []string{s.Dir, "sparekey.db", "127.0.0.1", "SQLSTATE"} {
		if strings.Contains(answer.body, private) {
			s.t.Errorf("/readyz: got %s, want it without %q", answer.body, private)
		}
	}
	s.WaitLog("cause=" + cause)
	s.want("health", s.get("/healthz"), 200)
}

func (s *site) wantDoctorToFail(findings ...string) {
	s.t.Helper()
	s.Settings["listen"] = strings.TrimPrefix(s.URL(), "http://")
	output, err := s.Try("", "doctor")
	for _, finding := range findings {
		if err == nil || !strings.Contains(output, finding) {
			s.t.Errorf("doctor: got %v and\n%s\nwant it to fail with %q", err, output, finding)
		}
	}
}

func (s *site) fileExists(name string) bool {
	_, err := os.Stat(filepath.Join(s.Dir, name))
	return err == nil
}

// change runs a statement on sparekey's own database, as another program would.
func (s *site) change(statement string, args ...any) {
	s.t.Helper()
	driver, source := "pgx", s.Settings["database"]
	if source == "" {
		driver, source = "sqlite", "file:"+filepath.Join(s.Dir, "sparekey.db")+"?_pragma=busy_timeout(10000)"
	}
	_, err := openDatabase(s.t, driver, source).Exec(statement, args...)
	must(s.t, err)
}

func TestNodeStopsServingUnderANewerFormat(t *testing.T) {
	t.Parallel()
	for name, engine := range engines {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, engine(t))
			s.Start()
			s.change(`INSERT INTO sparekey_version (version_id, is_applied) VALUES (9999, TRUE)`)
			s.WaitLog(`msg="this node has stopped serving" cause=newer_format`) // without any request
			s.wantFault("newer_format")
			s.wantUnavailable("a request", s.ask(ann))
			s.want("a page", s.get("/forgot-password"), 503)
			s.Stop()
		})
	}
}

func TestLostSQLiteFilesAreNoticed(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(path string) error{
		"deleted":     os.Remove,
		"log deleted": func(path string) error { return os.Remove(path + "-wal") },
		"replaced":    func(path string) error { return os.Rename(path+".copy", path) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.Start()
			s.Run("", "backup", "sparekey.db.copy")
			must(t, lose(filepath.Join(s.Dir, "sparekey.db")))
			s.wantUnavailable("the very next request", s.ask(ann))
			s.wantFault("file_gone")
			s.wantDoctorToFail("deleted or replaced")
		})
	}
}

func TestReadOnlyPostgreSQLIsNoticed(t *testing.T) {
	t.Parallel()
	database := testenv.Postgres(t)
	s := newSite(t, postgresAt(database))
	s.Start()
	parsed, err := url.Parse(database)
	must(t, err)
	name := strings.TrimPrefix(parsed.Path, "/")
	server := openDatabase(t, "pgx", os.Getenv("TEST_POSTGRES_URL"))
	run := func(statement string) {
		_, err := server.Exec(statement)
		must(t, err)
	}
	run(`ALTER DATABASE ` + name + ` SET default_transaction_read_only = on`)
	run(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '` + name + `'`)
	s.wantFault("read_only")
	s.wantDoctorToFail("database: the database is read-only")

	run(`ALTER DATABASE ` + name + ` RESET default_transaction_read_only`)
	s.waitForOK("readiness", func() reply { return s.get("/readyz") })
	s.WaitLog("the database takes writes again")
}

func TestOldBacklogIsReportedButStaysReady(t *testing.T) {
	t.Parallel()
	s := newSite(t, proctest.Settings{"mail.url": "smtp://" + testenv.FreeAddr(t)})
	s.addUsers(ann)
	s.Start()
	s.requestLinks(ann)
	s.WaitLog("msg=send outcome=failed")
	s.Stop()
	past := time.Now().Add(-10 * time.Minute).UnixMilli()
	s.change(`UPDATE outbox SET created_at = $1`, past)
	// No node serves this realm, so the request keeps waiting.
	s.change(`INSERT INTO inbox (realm, node, size, created_at, due_at, entries)
		VALUES ('staff', '', 1, $1, 0, '[]')`, past)

	s.Start()
	s.WaitLog(`msg="mail is late"`)
	const want = `{"status":"ok","warnings":["requests_late"]}` + "\n" // late mail would give an account away
	if got := s.want("readiness", s.get("/readyz"), 200).body; got != want {
		t.Errorf("/readyz: got %s, want %s", got, want)
	}
	s.wantDoctorToFail("the oldest request has waited 1", "the oldest mail has waited 1")
}
