package hosts_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
)

// installation is the sparekey command, set up for one application.
type installation struct {
	t   *testing.T
	app application
	// node runs commands and the server. Its Settings may be changed between them.
	node *proctest.Node
	mail *smtptest.Server
	// written is what init put in the settings file.
	written writtenSettings
	// password is the user's present password.
	password string
}

type writtenSettings struct {
	AppName  string          `toml:"app_name"`
	LoginURL string          `toml:"login_url"`
	Accounts config.Accounts `toml:"accounts"`
}

// install runs `sparekey init` in an empty folder, and checks the preset that it chose.
func install(t *testing.T, app application) *installation {
	t.Helper()
	s := &installation{t: t, app: app, node: proctest.New(t), mail: smtptest.Start(t), password: app.user.password}
	args := []string{"init", app.accountsURL}
	if app.loginURL != "" {
		args = append(args, "--login-url", app.loginURL)
	}
	output := s.succeed("", args...)

	file, err := os.ReadFile(filepath.Join(s.node.Dir, config.FileName))
	if err != nil {
		t.Fatal(err)
	}
	if err := toml.Unmarshal(file, &s.written); err != nil {
		t.Fatalf("reading init's file: %v\n%s", err, file)
	}
	if got := s.written.Accounts.Preset; got != app.preset {
		t.Fatalf("init's preset: got %q, want %q\n%s\n%s", got, app.preset, output, file)
	}

	s.configure(proctest.Settings{
		"mail.url":  s.mail.URL(),
		"mail.from": "no-reply@example.com",
		// One test asks for many links for one account.
		"limits.request_per_ip":   "1000/1m",
		"limits.attempt_per_ip":   "1000/1m",
		"limits.mail_per_account": "1000/1m",
		"limits.cooldown":         "0s",
	})
	s.configure(app.settings)
	return s
}

// configure changes settings for the commands that follow. A running server keeps its own.
func (s *installation) configure(settings proctest.Settings) {
	for key, value := range settings {
		s.node.Settings[key] = value
	}
}

// run returns all that a command printed, and its exit code.
func (s *installation) run(stdin string, args ...string) (output string, exitCode int) {
	s.t.Helper()
	command := s.node.Command(args...)
	command.Stdin = strings.NewReader(stdin)
	printed, err := command.CombinedOutput()
	var exit *exec.ExitError
	if err != nil && !errors.As(err, &exit) {
		s.t.Fatal(err)
	}
	return string(printed), command.ProcessState.ExitCode()
}

// succeed runs a command that must exit with 0, and returns what it printed.
func (s *installation) succeed(stdin string, args ...string) string {
	s.t.Helper()
	output, exitCode := s.run(stdin, args...)
	if exitCode != 0 {
		s.t.Fatalf("sparekey %s: got exit code %d, want 0\n%s", args[0], exitCode, output)
	}
	return output
}

// wantFailure runs a command with the user's password as its input. It must exit
// with 1 and mention the cause, in any letter case.
func (s *installation) wantFailure(cause string, args ...string) {
	s.t.Helper()
	output, exitCode := s.run(s.password+"\n", args...)
	if exitCode != 1 || !strings.Contains(strings.ToLower(output), strings.ToLower(cause)) {
		s.t.Errorf("sparekey %s: got exit code %d, want 1 and a mention of %q\n%s", args[0], exitCode, cause, output)
	}
}

func (s *installation) doctor() string {
	s.t.Helper()
	return s.succeed("", "doctor")
}

func (s *installation) doctorAccountArgs() []string {
	return []string{"doctor", "--account", s.app.user.login, "--password-stdin"}
}

// doctorAccount has doctor check the user's present password against the stored hash.
func (s *installation) doctorAccount() {
	s.t.Helper()
	s.succeed(s.password+"\n", s.doctorAccountArgs()...)
}

func (s *installation) rehearseArgs() []string {
	return []string{"rehearse", s.app.user.login, "--password-stdin", "--yes"}
}

// rehearse must pass, and leave the user's password as it found it.
func (s *installation) rehearse() string {
	s.t.Helper()
	output := s.succeed(s.password+"\n", s.rehearseArgs()...)
	s.t.Logf("sparekey rehearse:\n%s", output)
	s.wantSignIn(s.password, true)
	return output
}

// serve starts the server, which runs until the test ends.
func (s *installation) serve() {
	s.t.Helper()
	s.node.Start()
}

// reset sets the user's password through a new link.
func (s *installation) reset(password string) {
	s.t.Helper()
	s.wantSubmit(s.newToken(), password, http.StatusOK)
	s.password = password
}

// newToken returns the token of a new link for the user, mailed or handed over.
func (s *installation) newToken() string {
	s.t.Helper()
	if s.app.handedLink {
		return s.handedToken(s.app.user.login)
	}
	return s.mailedToken(s.app.user.email)
}

// mailedToken asks for a link as a locked-out person does, and reads it from the mail.
func (s *installation) mailedToken(email string) string {
	s.t.Helper()
	s.requestLink(email)
	return s.nextLinkMail(email).Token()
}

// nextLinkMail waits for a mail with a reset link. It passes over other mail,
// such as the notice of an earlier reset.
func (s *installation) nextLinkMail(email string) smtptest.Message {
	s.t.Helper()
	for {
		message := s.mail.Next(s.t, email)
		if hasResetLink(message) {
			return message
		}
		s.t.Logf("passed over a mail to %s: %s", email, message.Subject)
	}
}

func hasResetLink(message smtptest.Message) bool {
	return strings.Contains(message.Link(), "/reset-password")
}

// handedToken gets a link as an operator does, with `sparekey link`.
func (s *installation) handedToken(name string) string {
	s.t.Helper()
	output := s.node.Run("", "link", name, "--json")
	var links []struct {
		URL string `json:"url"`
	}
	if err := json.Unmarshal([]byte(output), &links); err != nil || len(links) != 1 {
		s.t.Fatalf("sparekey link: got %s, want one link in JSON", output)
	}
	link, err := url.Parse(links[0].URL)
	if err != nil {
		s.t.Fatal(err)
	}
	return link.Query().Get("token")
}

// wantNoLink checks that even an operator gets no link for this account, and
// returns the reason that the command gave.
func (s *installation) wantNoLink(name string) string {
	s.t.Helper()
	output, exitCode := s.run("", "link", name)
	if exitCode != 1 || strings.Contains(output, "token=") {
		s.t.Errorf("sparekey link %s: got exit code %d, want 1 and no link\n%s", name, exitCode, output)
	}
	return output
}

// wantMailWithoutLink asks for a link, and expects a mail that holds this text instead.
func (s *installation) wantMailWithoutLink(email, text string) {
	s.t.Helper()
	s.requestLink(email)
	message := s.mail.Next(s.t, email)
	if hasResetLink(message) || !strings.Contains(message.Text, text) {
		s.t.Errorf("mail to %s: got the text below, want %q and no link\n%s", email, text, message.Text)
	}
}

func (s *installation) requestLink(email string) {
	s.t.Helper()
	answer := newBrowser(s.t).postJSON(s.node.URL()+"/api/auth/forgot-password", fields{"email": email})
	if answer.status != http.StatusOK {
		s.t.Fatalf("asking for a link: got %d %s, want 200", answer.status, answer.body)
	}
}

// submit sends a new password with a link's token, and returns sparekey's answer.
func (s *installation) submit(token, password string) (status int, body string) {
	s.t.Helper()
	answer := newBrowser(s.t).postJSON(s.node.URL()+"/api/auth/reset-password", fields{"token": token, "password": password})
	return answer.status, answer.body
}

func (s *installation) wantSubmit(token, password string, want int) {
	s.t.Helper()
	if status, body := s.submit(token, password); status != want {
		s.t.Fatalf("reset to %q: got %d %s, want %d", password, status, body, want)
	}
}
