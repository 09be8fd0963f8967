package rekey

import (
	"context"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	ann = flowtest.Ann
	bob = "bob@example.com"

	firstSecret  = "the first secret of this database"
	secondSecret = "the second secret of this database"
	thirdSecret  = "the third secret of this database"
)

var anyone visitor.Client

// site is a database with the secret of its settings. An empty secret means the file.
type site struct{ database, secret string }

func newFileSite(t *testing.T) site {
	return site{database: "sqlite:" + filepath.Join(t.TempDir(), "sparekey.db")}
}

// eachSite runs a test for each place that a secret can be in.
func eachSite(t *testing.T, test func(*testing.T, site)) {
	t.Parallel()
	run := func(name string, newSite func(*testing.T) site) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t))
		})
	}
	run("file", newFileSite)
	run("sqlite", func(t *testing.T) site { return site{database: newFileSite(t).database, secret: firstSecret} })
	run("postgres", func(t *testing.T) site { return site{database: testenv.Postgres(t), secret: firstSecret} })
}

// option gives a test service the site's database and secret, and a second realm.
func (s site) option(o *app.Options) {
	o.Settings.Database, o.Settings.Secret = s.database, s.secret
	o.Settings.Link.Code = true
	o.Settings.Realms = map[string]config.Realm{"staff": o.Settings.Inherit()}
}

func (s site) path() string {
	path, _ := store.SQLitePath(s.database)
	return path
}

func (s site) secretFile() string { return secret.FileFor(s.path()) }

// withSecret returns the site as it is once the operator has changed the settings, if they hold the secret.
func (s site) withSecret(next string) site {
	if s.secret != "" {
		s.secret = next
	}
	return s
}

// lose makes the site's secret unavailable.
func (s site) lose(t *testing.T) site {
	if s.secret == "" {
		must(t, os.Remove(s.secretFile()))
	}
	return s.withSecret(secondSecret)
}

func (s site) open(ctx context.Context) (*app.Bare, error) {
	settings := config.Settings{Database: s.database, Secret: s.secret}
	return app.OpenBare(ctx, app.Options{Settings: settings, Logger: slog.New(slog.DiscardHandler)})
}

func (s site) bare(t *testing.T) *app.Bare {
	t.Helper()
	db, err := s.open(t.Context())
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// newSecretArgument is what the operator gives to a rotation: nothing if the secret is in the file.
func (s site) newSecretArgument(next string) string { return s.withSecret(next).secret }

func (s site) rotate(t *testing.T, next string) site {
	t.Helper()
	rotation, err := Rotate(t.Context(), s.bare(t), s.newSecretArgument(next), anyone)
	must(t, err)
	must(t, rotation.EraseErr)
	return s.withSecret(next)
}

// reopen starts the service anew, and keeps Ann's authenticator and recovery codes at hand.
func (s site) reopen(t *testing.T, e flowtest.Enrolled) flowtest.Enrolled {
	e.Rig = flowtest.New(t, s.option)
	return e
}

// staffFactor adds Bob to the second realm, and returns his id and his authenticator's secret.
func staffFactor(t *testing.T, r *flowtest.Rig) (id, totpSecret string) {
	staff := r.Realms()[1]
	acct, err := staff.Users.Add(t.Context(), bob, "Bob", apptest.OldPassword)
	must(t, err)
	enrolment, _, err := staff.SignIn.Enrol(t.Context(), bob)
	must(t, err)
	return acct.ID, enrolment.Secret
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// TestMain turns this program into the process that killAt starts, if it is that one.
func TestMain(m *testing.M) {
	last := step(os.Getenv("KILL_AT"))
	if last == "" {
		os.Exit(m.Run())
	}
	reached = func(current step) {
		if current == last {
			os.Exit(killedStatus) // as with a kill, nothing is rolled back, closed or removed
		}
	}
	ctx := context.Background()
	s := site{database: os.Getenv("KILL_DATABASE"), secret: os.Getenv("KILL_SECRET")}
	db, err := s.open(ctx)
	if err != nil {
		panic(err)
	}
	if os.Getenv("KILL_COMMAND") == "reset" {
		_, _, err = Reset(ctx, db, anyone)
	} else {
		_, err = Rotate(ctx, db, s.newSecretArgument(secondSecret), anyone)
	}
	panic(err)
}

const killedStatus = 9

// killAt runs "rotate" or "reset" in a process that dies after a step.
func (s site) killAt(t *testing.T, command string, last step) {
	t.Helper()
	process := exec.CommandContext(t.Context(), os.Args[0])
	process.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0",
		"KILL_COMMAND="+command, "KILL_AT="+string(last), "KILL_DATABASE="+s.database, "KILL_SECRET="+s.secret)
	output, _ := process.CombinedOutput()
	if got := process.ProcessState.ExitCode(); got != killedStatus {
		t.Fatalf("%s: got exit status %d, want %d:\n%s", last, got, killedStatus, output)
	}
}
