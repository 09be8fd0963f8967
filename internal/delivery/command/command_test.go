//go:build unix

package command_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

var ann = account.Account{ID: "7", Username: "ann", Email: "ann@example.com"}

func newCommand(t *testing.T, words ...string) *command.Command {
	t.Helper()
	c, err := command.New(words)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// outputOf runs a shell script as the command, and returns what it printed.
func outputOf(t *testing.T, script, realm string, acct account.Account, arguments ...string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "output")
	words := append([]string{"sh", "-c", `exec >"$0"; ` + script, file}, arguments...)
	if err := newCommand(t, words...).Run(t.Context(), realm, acct); err != nil {
		t.Fatal(err)
	}
	output, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(output)
}

func TestPlaceholdersBecomeWholeArguments(t *testing.T) {
	for _, tt := range []struct {
		realm string
		acct  account.Account
		want  string
	}{
		{"staff", ann, "[7][ann][ann@example.com][staff]"},
		{"", account.Account{ID: "7", Email: "ann@example.com"}, "[7][ann@example.com][ann@example.com][]"},
		{"", account.Account{ID: "{email}", Username: "a b; $(id) 'c'", Email: "x"}, "[{email}][a b; $(id) 'c'][x][]"},
	} {
		got := outputOf(t, `printf '[%s]' "$@"`, tt.realm, tt.acct, "{id}", "{username}", "{email}", "{realm}")
		if got != tt.want {
			t.Errorf("got %s, want %s", got, tt.want)
		}
	}
}

func TestUnsafeValuesAreRefused(t *testing.T) {
	for _, name := range []string{"", " ", "-A", "*", "an?", "ann\nbob", "ann\x00"} {
		acct := account.Account{ID: "7", Username: name}
		if err := newCommand(t, "true", "{username}").Run(t.Context(), "", acct); !errors.Is(err, command.ErrRefusedValue) {
			t.Errorf("user name %q: got %v, want ErrRefusedValue", name, err)
		}
		if err := newCommand(t, "true", "{id}").Run(t.Context(), "", acct); err != nil {
			t.Errorf("unused user name %q: got %v, want no error", name, err)
		}
	}
}

func TestWrongWordsAreSettingErrors(t *testing.T) {
	for want, words := range map[string][]string{
		"names no program":            {""},
		"{id} as its program":         {"{id}"},
		"{username} inside word 1":    {"doveadm kick {username}"},
		"{email} inside word 2":       {"kick", "--user={email}"},
		"{id} inside word 2":          {"kick", "${id}"},
		"unknown placeholder {user}":  {"kick", "{user}"},
		"unknown placeholder {Email}": {"kick", "--user={Email}"},
		"NUL":                         {"kick", "a\x00"},
	} {
		_, err := command.New(words)
		wrong, ok := errors.AsType[*config.Error](err)
		if !ok || wrong.Key != "accounts.after_reset" || !strings.Contains(wrong.Problem, want) {
			t.Errorf("%q: got %v, want a setting error with %q", words, err, want)
		}
	}
	newCommand(t, "other", "${HOME}", "%{http_code}", `{"all":true}`, "{}")
}

func TestProgramGetsNoSecretsAndNoInput(t *testing.T) {
	for _, name := range []string{"SPAREKEY_SECRET", "sparekey_mail_url", "PGPASSWORD", "CREDENTIALS_DIRECTORY"} {
		t.Setenv(name, "hidden-value")
	}
	got := outputOf(t, "env; cat", "", ann)
	if strings.Contains(got, "hidden-value") || !strings.Contains(got, "PATH="+os.Getenv("PATH")) {
		t.Errorf("got the environment %q, want PATH and no secret", got)
	}
}

func TestFailureQuotesTheEndOfTheOutput(t *testing.T) {
	script := `head -c 1000000 /dev/zero | tr '\0' x; printf '\0\377\nno socket\n' >&2; exit 3`
	err := newCommand(t, "sh", "-c", script, "operator-key").Run(t.Context(), "", ann)
	if err == nil {
		t.Fatal("got no error, want one")
	}
	got := err.Error()
	if !strings.HasPrefix(got, "sh failed: exit status 3") || !strings.HasSuffix(got, "x ? no socket") {
		t.Errorf("got %q, want the exit status and the last output", got)
	}
	if len(got) > 1000 || !utf8.ValidString(got) || strings.Contains(got, "operator-key") {
		t.Errorf("got %q, want short, valid text without the arguments", got)
	}
}

func TestKickingNobodyIsSuccess(t *testing.T) {
	if err := newCommand(t, "sh", "-c", "exit 68", "/usr/bin/doveadm", "kick").Run(t.Context(), "", ann); err != nil {
		t.Errorf("doveadm kick: got %v, want no error", err)
	}
	denied := "echo 'kill(12) failed: Operation not permitted' >&2; exit 68"
	if err := newCommand(t, "sh", "-c", denied, "/usr/bin/doveadm", "kick").Run(t.Context(), "", ann); err == nil {
		t.Error("doveadm kick without the right: got no error, want one")
	}
	if err := newCommand(t, "sh", "-c", "exit 68").Run(t.Context(), "", ann); err == nil {
		t.Error("another program: got no error, want one")
	}
}

func TestStoppingEndsChildProcesses(t *testing.T) {
	// The child holds a named pipe open, so reading that ends only when the child does.
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	c := newCommand(t, "sh", "-c", `(sleep 20; echo survived) >"$0" & wait`, pipe)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	result := make(chan error)
	go func() { result <- c.Run(ctx, "", ann) }()

	fromChild, err := os.Open(pipe)
	if err != nil {
		t.Fatal(err)
	}
	defer fromChild.Close()
	stop()
	if got, _ := io.ReadAll(fromChild); len(got) > 0 {
		t.Errorf("got %q from the child, want it ended", got)
	}
	if err := <-result; err == nil || !strings.Contains(err.Error(), "was stopped") {
		t.Errorf("got %v, want an error that says it was stopped", err)
	}
}

func TestDiagnoseFindsTheProgramWithoutRunningIt(t *testing.T) {
	folder := t.TempDir()
	plainFile, marker := filepath.Join(folder, "plain"), filepath.Join(folder, "ran")
	if err := os.WriteFile(plainFile, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for program, want := range map[string]check.Status{"touch": check.OK, plainFile: check.Fail, "no-such-program": check.Fail} {
		if got := newCommand(t, program, marker).Diagnose(); len(got) != 1 || got[0].Status != want {
			t.Errorf("%s: got %v, want %s", program, got, want)
		}
	}
	if _, err := os.Stat(marker); err == nil {
		t.Error("the program was run")
	}
}
