package password_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// program is another implementation of a format. Its kind is that program's own
// name for one sort of hash.
type program struct {
	hash    func(t *testing.T, kind, typed string) string
	accepts func(t *testing.T, kind, typed, stored string) bool
}

// exchangeHashes checks both directions: we verify a hash that the program wrote, and
// the program verifies our replacement. The map gives the start of that replacement
// for each kind of hash.
func exchangeHashes(t *testing.T, p program, hasher *password.Hasher, wantStarts map[string]string) {
	t.Helper()
	for kind, wantStart := range wantStarts {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			theirs := p.hash(t, kind, awkwardPassword)
			wantOnly(t, hasher, awkwardPassword, theirs)

			const next = "new " + awkwardPassword + "password"
			ours := hash(t, hasher, next, theirs)
			if !strings.HasPrefix(ours, wantStart) {
				t.Errorf("got %s in place of %s, want it to begin with %s", ours, theirs, wantStart)
			}
			if !p.accepts(t, kind, next, ours) {
				t.Errorf("%s: got the new password refused, want it accepted", ours)
			}
			if p.accepts(t, kind, awkwardPassword, ours) {
				t.Errorf("%s: got the old password accepted, want it refused", ours)
			}
		})
	}
}

func output(t *testing.T, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", command[0], err, stdout, &stderr)
	}
	return strings.TrimRight(string(stdout), "\n")
}

// succeeds runs a check of a password, which exits with mismatchStatus for a wrong one.
func succeeds(t *testing.T, mismatchStatus int, command ...string) bool {
	t.Helper()
	text, err := exec.CommandContext(t.Context(), command[0], command[1:]...).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == mismatchStatus {
		return false
	}
	if err != nil {
		t.Fatalf("%s: %v\n%s", command[0], err, text)
	}
	return true
}

// script is a file in testdata/programs that uses an application installed at the
// path needs. Its arguments are a kind, a password and a hash. It prints a new hash
// if that one is empty, and otherwise exits with 3 for a mismatch.
func script(t *testing.T, interpreter, name, needs string) program {
	t.Helper()
	interpreter = testenv.Program(t, interpreter)
	if _, err := os.Stat(needs); err != nil {
		testenv.Missing(t, needs+" is not installed; .ci/install installs it")
	}
	path := filepath.Join("testdata", "programs", name)
	return program{
		hash: func(t *testing.T, kind, typed string) string { return output(t, interpreter, path, kind, typed, "") },
		accepts: func(t *testing.T, kind, typed, stored string) bool {
			return succeeds(t, 3, interpreter, path, kind, typed, stored)
		},
	}
}

func TestExchangeHashesWithDovecot(t *testing.T) {
	t.Parallel()
	doveadm := testenv.Program(t, "doveadm")
	// With -O it reads no configuration, and so has nothing to do with a running server.
	dovecot := program{
		hash: func(t *testing.T, kind, typed string) string {
			return output(t, doveadm, "-O", "pw", "-s", kind, "-p", typed)
		},
		accepts: func(t *testing.T, _, typed, stored string) bool {
			const mismatchStatus = 75
			return succeeds(t, mismatchStatus, doveadm, "-O", "pw", "-t", stored, "-p", typed)
		},
	}
	wantStarts := map[string]string{
		"SHA512-CRYPT":     "{SHA512-CRYPT}$6$",
		"SHA512-CRYPT.B64": "{SHA512-CRYPT.B64}JDYk",
		"SHA256-CRYPT":     "{SHA256-CRYPT}$5$",
		"BLF-CRYPT":        "{BLF-CRYPT}$2y$05$",
		"CRYPT":            "{CRYPT}$2y$05$",
		"ARGON2ID":         "{ARGON2ID}$argon2id$v=19$m=65536,t=3,p=1$",
		"ARGON2I":          "{ARGON2I}$argon2i$v=19$m=32768,t=4,p=1$",
		"PBKDF2":           "{PBKDF2}$1$",
	}
	weak := "PLAIN CLEAR CLEARTEXT MD5 MD5-CRYPT PLAIN-MD5 LDAP-MD5 SMD5 SHA SHA1 SHA.HEX SSHA " +
		"SHA256 SSHA256 SSHA256.HEX SHA512 SHA512.B64 SSHA512"
	for kind := range strings.FieldsSeq(weak) {
		wantStarts[kind] = "{SHA512-CRYPT}$6$"
	}
	exchangeHashes(t, dovecot, cheapHasher(t, "dovecot", ""), wantStarts)
}

func TestExchangeHashesWithHtpasswd(t *testing.T) {
	t.Parallel()
	htpasswd := testenv.Program(t, "htpasswd")
	apache := program{
		hash: func(t *testing.T, flag, typed string) string {
			return strings.TrimPrefix(output(t, htpasswd, "-nb", flag, "ann", typed), "ann:")
		},
		accepts: func(t *testing.T, _, typed, stored string) bool {
			file := filepath.Join(t.TempDir(), "htpasswd")
			if err := os.WriteFile(file, []byte("ann:"+stored+"\n"), 0o600); err != nil {
				t.Fatal(err)
			}
			return succeeds(t, 3, htpasswd, "-vb", file, "ann", typed)
		},
	}
	exchangeHashes(t, apache, newHasher(t, config.Password{Hash: "htpasswd"}), map[string]string{
		"-m": "$apr1$", "-B": "$2y$05$", "-2": "$5$", "-5": "$6$", "-s": "$6$",
	})
}

func TestExchangeHashesWithPostfixAdmin(t *testing.T) {
	t.Parallel()
	postfixadmin := script(t, "php", "postfixadmin.php", "/usr/share/postfixadmin")
	exchangeHashes(t, postfixadmin, cheapHasher(t, "postfixadmin", ""), map[string]string{
		"md5crypt":                         "$1$",
		"php_crypt:SHA512:7000":            "$6$rounds=7000$",
		"php_crypt:BLOWFISH:6":             "$2y$06$",
		"php_crypt:SHA256::{SHA256-CRYPT}": "{SHA256-CRYPT}$5$",
		"php_crypt:MD5::{MD5-CRYPT}":       "{MD5-CRYPT}$1$",
		"sha512.b64":                       "{SHA512-CRYPT.B64}",
		"authlib":                          "{SHA}",
	})
}

func TestExchangeHashesWithMediaWiki(t *testing.T) {
	t.Parallel()
	mediawiki := script(t, "php", "mediawiki.php", "/usr/share/mediawiki")
	exchangeHashes(t, mediawiki, cheapHasher(t, "mediawiki", ""), map[string]string{
		"pbkdf2": ":pbkdf2:sha512:100:64:",
		"bcrypt": ":bcrypt:5$",
		"argon2": ":argon2:$argon2id$",
		"A":      ":pbkdf2:sha512:100:64:",
	})
}

func TestExchangeHashesWithFlaskSecurity(t *testing.T) {
	t.Parallel()
	flask := script(t, "/usr/bin/python3", "flask_security_hash.py", "/usr/lib/python3/dist-packages/flask_security")
	exchangeHashes(t, flask, cheapHasher(t, "flask-security", "flask pépper"), map[string]string{
		"bcrypt":        "$2b$05$",
		"argon2":        "$argon2id$",
		"pbkdf2_sha512": "$pbkdf2-sha512$25000$",
		"pbkdf2_sha256": "$pbkdf2-sha256$29000$",
		"sha512_crypt":  "$6$rounds=6000$",
	})
}
