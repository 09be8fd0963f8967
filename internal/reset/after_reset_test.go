//go:build unix

package reset_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// runLog is a file to which an after_reset command adds its arguments. The
// command fails while the file's folder is missing.
type runLog string

func newRunLog(t *testing.T) runLog { return runLog(filepath.Join(t.TempDir(), "runs")) }

func (l runLog) command(o *app.Options) {
	o.Settings.Accounts.AfterReset = []string{"sh", "-c", `echo "$@" >>"$0"`, string(l), "{id}", "{username}"}
}

func (l runLog) text() string {
	text, _ := os.ReadFile(string(l)) // no file means no runs
	return string(text)
}

func (l runLog) expect(t *testing.T, want string) {
	t.Helper()
	if got := l.text(); got != want {
		t.Fatalf("got the runs %q, want %q", got, want)
	}
}

func TestAfterResetRunsOnceForEachKindOfChange(t *testing.T) {
	for name, change := range map[string]func(*rig, *host){
		"reset": func(r *rig, _ *host) { r.must(r.complete(r.ask(ann), newPassword)) },
		"recovered reset": func(r *rig, h *host) {
			h.onWrite = func(write func() error) error { return errors.Join(write(), errors.New("the reply was lost")) }
			if r.complete(r.ask(ann), newPassword) == nil {
				r.t.Fatal("got no error, want the lost reply")
			}
			r.must(r.settle())
			r.must(r.settle())
		},
		"forced reset": func(r *rig, _ *host) {
			r.must(r.Main.Operator.StartForced(r.t.Context(), []string{"1"}, ""))
			r.must(r.Main.Operator.RunForced(r.t.Context(), func(string, error) {}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runs := newRunLog(t)
			r, h := withHost(t, annAtHost, runs.command)
			change(r, h)
			r.send(ann)
			r.send(ann)
			runs.expect(t, "1 ann@example.com\n")
			r.recorded(ann, "after_reset ok")
		})
	}
}

func TestAfterResetDoesNotRunWithoutAChange(t *testing.T) {
	t.Parallel()
	runs := newRunLog(t)
	r, h := withHost(t, annAtHost, runs.command)
	h.onWrite = func(func() error) error { return account.ErrUnsupported }
	if r.complete(r.ask(ann), newPassword) == nil {
		t.Fatal("got no error, want a refusal")
	}
	r.must(r.settle())
	r.send(ann)
	runs.expect(t, "")
}

func TestFailingAfterResetIsRetried(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "missing")
	runs := runLog(filepath.Join(folder, "runs"))
	r, _ := withHost(t, annAtHost, runs.command)
	r.must(r.complete(r.ask(ann), newPassword))
	r.send(ann)
	r.recorded(ann, "after_reset failed")
	r.Clock.Advance(48 * time.Hour)
	r.send(ann)
	if left := r.waiting(ann); len(left) != 1 || left[0].Task != jobs.Command || left[0].Attempts != 2 {
		t.Fatalf("got %+v waiting, want the command after 2 attempts", left)
	}
	r.traceSays(ann, "The after_reset command failed, and will be retried: sh failed", "old sessions may still be open")

	r.must(os.Mkdir(folder, 0o700))
	r.send(ann)
	runs.expect(t, "1 ann@example.com\n")
}

func TestRefusedValueIsNotRetried(t *testing.T) {
	t.Parallel()
	runs := newRunLog(t)
	r, _ := withHost(t, []account.Account{{ID: "1", Email: ann, Username: "*"}}, runs.command)
	r.must(r.complete(r.ask(ann), newPassword))
	r.send(ann)
	runs.expect(t, "")
	if left := r.waiting(ann); len(left) != 0 {
		t.Errorf("got %+v waiting, want nothing", left)
	}
	r.traceSays(ann, `{username} is "*"`, "End the account's old sessions by hand")
}

func TestWaitingAfterResetSurvivesAMove(t *testing.T) {
	t.Parallel()
	postgres, file, runs := testenv.Postgres(t), filepath.Join(t.TempDir(), "sparekey.db"), newRunLog(t)
	r, h := withHost(t, annAtHost, runs.command, apptest.WithDatabase("sqlite:"+file))
	r.must(r.complete(r.ask(ann), newPassword))
	r.Stop()
	runs.expect(t, "")

	_, err := app.Move(t.Context(), app.Options{Settings: r.Settings, Logger: r.Log, Now: r.Clock.Now}, postgres)
	r.must(err)
	apptest.Start(t, apptest.WithSource(h), runs.command, apptest.WithDatabase(postgres))
	testenv.Eventually(t, "the command's run", func() bool { return runs.text() == "1 ann@example.com\n" })
}

func TestAfterResetRunsWhenABuiltInPasswordIsSet(t *testing.T) {
	runs := newRunLog(t)
	s := apptest.Start(t, runs.command)
	acct := s.AddUser(t, ann)
	if err := s.Main.SignIn.SetPassword(t.Context(), ann, apptest.NewPassword); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the command to run", func() bool { return runs.text() != "" })
	runs.expect(t, acct.ID+" "+ann+"\n")
}
