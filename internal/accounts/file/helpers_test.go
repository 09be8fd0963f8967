package file

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	oldPassword = "old-Pass-1234"
	newPassword = "New-meadow-kite-73"
)

// testFile is a password file with a source on it.
type testFile struct {
	*testing.T
	*source
}

// newTestFile replaces HASH in the content with a hash of oldPassword.
func newTestFile(t *testing.T, preset, content string) testFile {
	t.Helper()
	path := filepath.Join(t.TempDir(), "users")
	f := openTestFile(t, config.Accounts{URL: "file:" + path, Preset: preset})
	f.save(strings.ReplaceAll(content, "HASH", bcryptHash(t, oldPassword)))
	return f
}

func openTestFile(t *testing.T, settings config.Accounts) testFile {
	t.Helper()
	opened, err := Open(settings, config.Password{BcryptCost: bcrypt.MinCost}, new(testenv.Log).Logger())
	if err != nil {
		t.Fatal(err)
	}
	f := testFile{t, opened.(*source)}
	f.after = func(time.Duration) <-chan time.Time { return time.After(0) }
	return f
}

func bcryptHash(t *testing.T, password string) string {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	return string(hash)
}

func (f testFile) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f testFile) save(content string) {
	f.Helper()
	f.must(os.WriteFile(f.path, []byte(content), 0o640))
}

func (f testFile) content() string {
	f.Helper()
	content, err := os.ReadFile(f.path)
	f.must(err)
	return string(content)
}

func (f testFile) get(name string) account.Account {
	f.Helper()
	acct, err := f.Get(f.Context(), name)
	f.must(err)
	return acct
}

func (f testFile) reset(name string) error {
	f.Helper()
	return f.SetPassword(f.Context(), f.get(name), newPassword)
}

func (f testFile) wantNewPassword(name string) {
	f.Helper()
	if matches, err := f.CheckPassword(f.Context(), name, newPassword); !matches {
		f.Errorf("%s has the new password: got false, %v; want true", name, err)
	}
}

// wantFinding looks for a finding of this status whose detail or fix holds the text.
func (f testFile) wantFinding(status check.Status, text string) {
	f.Helper()
	findings := f.Diagnose(f.Context())
	for _, finding := range findings {
		if finding.Status == status && strings.Contains(finding.Detail+" "+finding.Fix, text) {
			return
		}
	}
	f.Errorf("got %+v, want a finding of status %s with %q", findings, status, text)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
