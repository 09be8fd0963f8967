package faults_test

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/token"
)

func TestNoSecretIsLeftInFilesOrLogs(t *testing.T) {
	t.Parallel()
	const refusedPassword = "qZ7#x"
	s := newSite(t, proctest.Settings{"log.level": "debug"})
	s.Run(oldPassword, "user", "add", ann, "--password-stdin")
	s.Start()
	s.mail.Script(smtptest.Rule{Step: smtptest.Data, Drop: true, Times: 1})
	link := s.mailedToken(ann)
	s.want("the page", s.get("/reset-password?token="+link), 200)
	s.want("the other page", s.get("/password-reset/"+link), 200)
	s.want("a short password", s.submit(link, refusedPassword), 422)
	s.want("the reset", s.call("/password-reset/"+link, fields{"password": newPassword}, ""), 200)
	s.want("the link again", s.validate(link), 409)
	s.want("the old password", s.login(ann, oldPassword), 401)
	session := s.want("signing in", s.login(ann, newPassword), 200).Token
	s.want("the session", s.session(session), 200)
	s.waitUntilIdle()
	s.Kill() // a clean stop would remove the write-ahead log, with its old versions of each page

	secrets := []string{oldPassword, newPassword, refusedPassword}
	for _, text := range append(s.mailboxes()[ann].tokens, session) {
		raw, err := hex.DecodeString(text)
		must(t, err)
		secrets = append(secrets, text, string(raw))
	}
	left := s.Log()
	files, err := os.ReadDir(s.Dir)
	must(t, err)
	for _, file := range files {
		content, err := os.ReadFile(filepath.Join(s.Dir, file.Name()))
		must(t, err)
		left += string(content)
	}
	if !strings.Contains(left, token.Hash(link)) {
		t.Fatal("the link's hash is not in the files, so the test is searching the wrong ones")
	}
	for _, secret := range secrets {
		if strings.Contains(left, secret) {
			t.Errorf("%q is in the files or the log", secret)
		}
	}
}
