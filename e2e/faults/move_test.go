package faults_test

import (
	"maps"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestMoveToPostgreSQLLosesNothing(t *testing.T) {
	t.Parallel()
	const dan = "dan@example.com"
	target := testenv.Postgres(t)
	// Dan is in a realm whose host is down, so that his request stays in the inbox.
	host := startHTTPHost(t)
	broken := httptest.NewServer(nil)
	defer broken.Close()
	s := newSite(t, proctest.Settings{
		"realms.staff.accounts.url":   broken.URL,
		"realms.staff.accounts.token": host.settings["accounts.token"],
		"realms.staff.login_url":      loginURL,
	})

	// Create state of every kind: a second factor, a session, a link, a waiting mail and a waiting request.
	s.addUsers(ann, bob, cat)
	enrolment := s.Run("", "user", "totp", bob)
	uri, err := url.Parse(regexp.MustCompile(`otpauth://\S+`).FindString(enrolment))
	must(t, err)
	s.Start()
	session := s.want("signing in", s.login(ann, oldPassword), 200).Token
	token := s.mailedToken(ann)
	s.mail.Stop()
	s.requestLinks(cat)
	s.WaitLog("msg=send outcome=failed")
	s.want("asking for Dan", s.call("/api/staff/auth/forgot-password", fields{"email": dan}, ""), 200)
	accounts := s.Run("", "user", "export", "--hashes")

	s.wantRefusal("stop sparekey serve", "move-to", target)
	s.Stop()
	s.Run("", "move-to", target)
	s.wantRefusal("moved to PostgreSQL", "user", "list")

	must(t, s.mail.Restart())
	maps.Copy(s.Settings, proctest.Settings{
		"database":                  target,
		"secret_file":               secret.FileFor(filepath.Join(s.Dir, "sparekey.db")),
		"realms.staff.accounts.url": host.settings["accounts.url"],
	})
	s.Start()
	if moved := s.Run("", "user", "export", "--hashes"); moved != accounts {
		t.Errorf("accounts after the move: got\n%s\nwant\n%s", moved, accounts)
	}
	s.want("the session", s.session(session), 200)
	s.want("signing in without the second factor", s.login(bob, oldPassword), 403)
	code, err := totp.GenerateCode(uri.Query().Get("secret"), time.Now())
	must(t, err)
	withCode := fields{"email": bob, "password": oldPassword, "totp_code": code}
	s.want("signing in with it", s.call("/api/auth/login", withCode, ""), 200)
	s.want("the live link", s.submit(token, newPassword), 200)
	s.waitUntilIdle()
	s.wantLinks(cat)
	s.want("Dan's link", s.get("/api/staff/auth/reset-password/validate?token="+s.mail.Next(t, dan).Token()), 200)
}

func (s *site) wantRefusal(reason string, args ...string) {
	s.t.Helper()
	if _, err := s.Try("", args...); err == nil || !strings.Contains(err.Error(), reason) {
		s.t.Fatalf("sparekey %s: got %v, want a refusal with %q", args[0], err, reason)
	}
}

func TestBackupOfARunningServiceRestores(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addUsers(ann)
	s.Start()
	token := s.mailedToken(ann)
	restored := s.sibling()
	s.Run("", "backup", filepath.Join(restored.Dir, "sparekey.db"))
	restored.Settings["secret_file"] = secret.FileFor(filepath.Join(s.Dir, "sparekey.db"))
	restored.Start()
	restored.want("the link from before the backup", restored.submit(token, newPassword), 410)
	restored.want("a new link", restored.submit(restored.mailedToken(ann), newPassword), 200)
	restored.want("signing in", restored.login(ann, newPassword), 200)
	s.want("the link in the original", s.submit(token, newPassword), 200)
}
