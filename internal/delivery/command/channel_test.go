//go:build unix

package command_test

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
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const newPassword = apptest.NewPassword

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
	for name, change := range map[string]func(*flowtest.Rig, *flowtest.Host){
		"reset": func(r *flowtest.Rig, _ *flowtest.Host) { r.Must(r.Complete(r.RequestLink(flowtest.Ann), newPassword)) },
		"recovered reset": func(r *flowtest.Rig, h *flowtest.Host) {
			h.OnWrite = func(write func() error) error { return errors.Join(write(), errors.New("the reply was lost")) }
			if r.Complete(r.RequestLink(flowtest.Ann), newPassword) == nil {
				r.T.Fatal("got no error, want the lost reply")
			}
			r.Must(r.Settle())
			r.Must(r.Settle())
		},
		"forced reset": func(r *flowtest.Rig, _ *flowtest.Host) {
			r.Must(r.Main.Operator.StartForced(r.T.Context(), []string{"1"}, ""))
			r.Must(r.Main.Operator.RunForced(r.T.Context(), func(string, error) {}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runs := newRunLog(t)
			r, h := flowtest.WithHost(t, flowtest.AnnAtHost, runs.command)
			change(r, h)
			r.Send(flowtest.Ann)
			r.Send(flowtest.Ann)
			runs.expect(t, "1 ann@example.com\n")
			r.Recorded(flowtest.Ann, "after_reset ok")
		})
	}
}

func TestAfterResetDoesNotRunWithoutAChange(t *testing.T) {
	t.Parallel()
	runs := newRunLog(t)
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost, runs.command)
	h.OnWrite = func(func() error) error { return account.ErrUnsupported }
	if r.Complete(r.RequestLink(flowtest.Ann), newPassword) == nil {
		t.Fatal("got no error, want a refusal")
	}
	r.Must(r.Settle())
	r.Send(flowtest.Ann)
	runs.expect(t, "")
}

func TestFailingAfterResetIsRetried(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "missing")
	runs := runLog(filepath.Join(folder, "runs"))
	r, _ := flowtest.WithHost(t, flowtest.AnnAtHost, runs.command)
	r.Must(r.Complete(r.RequestLink(flowtest.Ann), newPassword))
	r.Send(flowtest.Ann)
	r.Recorded(flowtest.Ann, "after_reset failed")
	r.Clock.Advance(48 * time.Hour)
	r.Send(flowtest.Ann)
	if left := r.Waiting(flowtest.Ann); len(left) != 1 || left[0].Task != jobs.Command || left[0].Attempts != 2 {
		t.Fatalf("got %+v waiting, want the command after 2 attempts", left)
	}
	r.TraceSays(flowtest.Ann, "The after_reset command failed, and will be retried: sh failed", "old sessions may still be open")

	r.Must(os.Mkdir(folder, 0o700))
	r.Send(flowtest.Ann)
	runs.expect(t, "1 ann@example.com\n")
}

func TestRefusedValueIsNotRetried(t *testing.T) {
	t.Parallel()
	runs := newRunLog(t)
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: flowtest.Ann, Username: "*"}}, runs.command)
	r.Must(r.Complete(r.RequestLink(flowtest.Ann), newPassword))
	r.Send(flowtest.Ann)
	runs.expect(t, "")
	if left := r.Waiting(flowtest.Ann); len(left) != 0 {
		t.Errorf("got %+v waiting, want nothing", left)
	}
	r.TraceSays(flowtest.Ann, `{username} is "*"`, "End the account's old sessions by hand")
}

func TestWaitingAfterResetSurvivesAMove(t *testing.T) {
	t.Parallel()
	postgres, file, runs := testenv.Postgres(t), filepath.Join(t.TempDir(), "sparekey.db"), newRunLog(t)
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost, runs.command, apptest.WithDatabase("sqlite:"+file))
	r.Must(r.Complete(r.RequestLink(flowtest.Ann), newPassword))
	r.Stop()
	runs.expect(t, "")

	_, err := app.Move(t.Context(), app.Options{Settings: r.Settings, Logger: r.Log, Now: r.Clock.Now}, postgres)
	r.Must(err)
	apptest.Start(t, apptest.WithSource(h), runs.command, apptest.WithDatabase(postgres))
	testenv.Eventually(t, "the command's run", func() bool { return runs.text() == "1 ann@example.com\n" })
}

func TestAfterResetRunsWhenABuiltInPasswordIsSet(t *testing.T) {
	runs := newRunLog(t)
	s := apptest.Start(t, runs.command)
	acct := s.AddUser(t, flowtest.Ann)
	if err := s.Main.SignIn.SetPassword(t.Context(), flowtest.Ann, apptest.NewPassword); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the command to run", func() bool { return runs.text() != "" })
	runs.expect(t, acct.ID+" "+flowtest.Ann+"\n")
}
