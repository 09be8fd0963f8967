package file

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func TestDoubtfulLinesAreNotWritten(t *testing.T) {
	for name, c := range map[string]struct{ preset, content, wantCause string }{
		"duplicate":       {htpasswd, "ann:HASH\nbob:HASH\nann:HASH\n", "on line 3 too"},
		"byte order mark": {htpasswd, "\ufeffann:HASH\n", "byte order mark"},
		"indented":        {htpasswd, "  ann:HASH\n", "space around"},
		"trailing space":  {dovecot, "ann:HASH \n", "space around"},
		"carriage return": {dovecot, "ann:HASH\rbob:HASH\n", "carriage return"},
		"no separator":    {dovecot, "ann\nbob:HASH\n", `no ":"`},
		"unknown hash":    {htpasswd, "ann:$y$j9T$salt$hash\n", "accounts.replace_unknown_hashes"},
		"htdigest":        {htpasswd, "ann:staff:0123456789abcdef0123456789abcdef\n", "of no kind"},
		"bare digest":     {dovecot, "ann:0123456789abcdef0123456789abcdef\n", "has no {SCHEME}"},
		"challenge":       {dovecot, "ann:{SCRAM-SHA-256}4096,a,b,c\n", "CRAM-MD5"},
		"plain text":      {dovecot, "ann:{PLAIN}secret\n", "CRAM-MD5"},
		"list of users":   {dovecot, "ann::1000:1000::/home/ann\nbob:x:1001:1001\n", "elsewhere"},
		"nopassword":      {dovecot, "ann:HASH::::::userdb_mail=maildir:~/Mail nopassword=y\n", "nopassword"},
		"proxy":           {dockerMailserver, "ann|HASH|proxy host=backend\n", "another server"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, c.preset, c.content)
			before := f.content()
			if got := f.get("ann").Unsupported; !strings.Contains(got, c.wantCause) || strings.Contains(got, "secret") {
				t.Errorf("got the cause %q, want one with %q that does not quote the line", got, c.wantCause)
			}
			if err := f.reset("ann"); !errors.Is(err, account.ErrUnsupported) {
				t.Errorf("got %v, want ErrUnsupported", err)
			}
			if got := f.content(); got != before {
				t.Errorf("got the file %q, want %q", got, before)
			}
			f.wantFinding(check.Warn, c.wantCause)
		})
	}
}

func TestLockedAccountsAreDisabled(t *testing.T) {
	for content, preset := range map[string]string{
		"ann:!HASH":               htpasswd,
		"ann:*":                   htpasswd,
		"ann:{BLF-CRYPT}!HASH":    dovecot,
		"ann:HASH::::::nologin":   dovecot,
		"ann:HASH::::::a=b fail":  dovecot,
		"ann|HASH|nologin=y\r\n":  dockerMailserver,
		"ann|!{BLF-CRYPT}HASH|\n": dockerMailserver,
	} {
		f := newTestFile(t, preset, content)
		f.replaceUnknown = true
		if err := f.reset("ann"); !f.get("ann").Disabled || !errors.Is(err, account.ErrChanged) {
			t.Errorf("%q: got %+v and %v, want a disabled account and ErrChanged", content, f.get("ann"), err)
		}
	}
}

func TestCommentedOutUserDoesNotExist(t *testing.T) {
	f := newTestFile(t, htpasswd, "#ann:HASH\n  # ann:HASH\nM\xfcller:HASH\n")
	for acct, err := range f.All(t.Context()) {
		t.Errorf("got %+v, %v; want no account", acct, err)
	}
	f.wantFinding(check.Warn, "line 3")
}

func TestNamesThatDifferInCase(t *testing.T) {
	for preset, wantSupported := range map[string]bool{htpasswd: true, dovecot: false} {
		f := newTestFile(t, preset, "Ann:HASH\nann:HASH\n")
		if found, err := f.FindByUsername(t.Context(), "ANN"); len(found) != 2 {
			t.Errorf("%s: got %+v, %v; want both accounts", preset, found, err)
		}
		if got := f.get("Ann").Unsupported == ""; got != wantSupported {
			t.Errorf("%s: Ann is supported: got %t, want %t", preset, got, wantSupported)
		}
	}
}

func TestOnlyHtpasswdNamesAreAddresses(t *testing.T) {
	const ann = "ann@example.com"
	for preset, wantEmail := range map[string]string{htpasswd: ann, dovecot: "", dockerMailserver: ""} {
		f := newTestFile(t, preset, "")
		f.save(ann + f.preset.Separator + bcryptHash(t, oldPassword))
		found, err := f.Find(t.Context(), ann)
		f.must(err)
		if got := f.get(ann); got.Email != wantEmail || got.Username != ann || (len(found) == 1) != (wantEmail != "") {
			t.Errorf("%s: got %+v and %d found by address, want the address %q", preset, got, len(found), wantEmail)
		}
	}
}

// A missing or unreadable file must not pass for deleted accounts, whose links would end.
func TestUnreadableFileIsAnError(t *testing.T) {
	for content, want := range map[string]string{
		sqliteHeader + "rest":   `write "sqlite:`,
		"\xff\xfea\x00n\x00":    "UTF-16",
		"ann:first\rbob:second": "carriage return alone",
	} {
		f := newTestFile(t, htpasswd, content)
		_, err := f.Get(t.Context(), "ann")
		wantError(t, err, want)
		f.wantFinding(check.Fail, want)
		f.must(os.Remove(f.path))
		_, err = f.Get(t.Context(), "ann")
		wantError(t, err, "does not exist")
	}
}

func TestOpenRefusesWrongSettings(t *testing.T) {
	url := "file:" + newTestFile(t, dovecot, "ann:{BLF-CRYPT}HASH\n").path
	database := "file:" + newTestFile(t, dovecot, sqliteHeader).path
	for want, c := range map[string]struct {
		accounts  config.Accounts
		passwords config.Password
	}{
		"names no file":      {accounts: config.Accounts{URL: "file:", Preset: dovecot}},
		"looks like dovecot": {accounts: config.Accounts{URL: url}},
		`write "sqlite:`:     {accounts: config.Accounts{URL: database + "?mode=rw", Preset: "better-auth"}},
		"accounts.active":    {accounts: config.Accounts{URL: url, Preset: dovecot, SQL: config.SQL{Active: "1"}}},
		"password.hash is":   {config.Accounts{URL: url, Preset: htpasswd}, config.Password{Hash: "argon2id"}},
		"password.pepper":    {config.Accounts{URL: url, Preset: htpasswd}, config.Password{Pepper: "pepper"}},
	} {
		_, err := Open(c.accounts, c.passwords, nil)
		wantError(t, err, want)
	}
}

func TestDoctorNoticesWrongPreset(t *testing.T) {
	newTestFile(t, htpasswd, "ann@example.com|{BLF-CRYPT}HASH\n").wantFinding(check.Fail, `"docker-mailserver"`)
}

func TestInspect(t *testing.T) {
	for _, c := range []struct {
		fileName, content, wantPreset string
		wantGuess                     bool
	}{
		{"users", "ann:{SHA512-CRYPT}$6$salt$hash\r\n", dovecot, false},
		{"users", "ann:$6$salt$hash:1000:1000::/home/ann", dovecot, false},
		{"users", "# staff\nann:$apr1$salt$hash\nbob:$2y$05$hash\n", htpasswd, false},
		{"accounts", "ann@example.com|{SHA512-CRYPT}$6$salt$hash\n", dockerMailserver, false},
		{".htpasswd", "ann:$2y$05$hash\n", htpasswd, false},
		{"dovecot.passwd", "ann:$2y$05$hash\n", dovecot, false},
		{"users", "ann:$2y$05$hash\n", htpasswd, true},
		{"users", "ann:$apr1$a$b\nbob:{ARGON2ID}$a\ncy:{ARGON2ID}$b\n", dovecot, true},
		{"users", "Our users\nann:$apr1$a$b\n", htpasswd, true},
		{"postfix-accounts.cf", "", dockerMailserver, true},
	} {
		path := filepath.Join(t.TempDir(), c.fileName)
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := Inspect(path)
		if err != nil || got.Preset != c.wantPreset || got.Title == "" || (len(got.Guesses) > 0) != c.wantGuess {
			t.Errorf("%q: got %+v, %v; want %s, with a guess: %t", c.content, got, err, c.wantPreset, c.wantGuess)
		}
	}
}

func TestInspectRefusesOtherFiles(t *testing.T) {
	for content, want := range map[string]string{
		sqliteHeader: `write "sqlite:`,
		"ann:staff:0123456789abcdef0123456789abcdef\n": "htdigest",
		"name,password\nann,secret\n":                  "no line with",
	} {
		_, err := Inspect(newTestFile(t, htpasswd, content).path)
		wantError(t, err, want)
	}
	_, err := Inspect(t.TempDir())
	wantError(t, err, "not a regular file")
}
