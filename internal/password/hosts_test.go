//go:build hosts

// These tests exchange hashes with each host's own code. Run them with
// .ci/verify-hosts, which installs the hosts.
//
// A script in testdata/hosts reads lines of {"password", "hash"}. It answers
// with a new hash if the hash is empty, and otherwise with whether they match.
// It exits with 77 if the installed release lacks that kind of hash.

package password_test

import (
	"encoding/json"
	"errors"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

var interpreters = map[string]string{".py": "/usr/bin/python3", ".php": "php", ".rb": "ruby", ".mjs": "node"}

func TestHostsAndWeReadEachOthersHashes(t *testing.T) {
	long := strings.Repeat("€", 25) + " and more"
	passwords := []string{awkwardPassword, strings.Repeat("seventy-2", 8), long}
	for _, tc := range []struct {
		format, script, kind string
		prefix               string // of our hash, when it replaces the host's
		refusesLong          bool
		readsDefault         bool // the host also reads what we write where there is no old hash
	}{
		{"django", "host.py", "PBKDF2", "pbkdf2_sha256$", false, true},
		{"django", "host.py", "Argon2", "argon2$argon2id$v=19$m=102400,t=2,p=8$", false, false},
		{"django", "host.py", "BCryptSHA256", "bcrypt_sha256$$2b$12$", false, false},
		{"django", "host.py", "BCrypt", "bcrypt$$2b$12$", true, false},
		{"django", "host.py", "Scrypt", "scrypt$16384$", false, false},
		{"werkzeug", "host.py", "pbkdf2:sha256", "pbkdf2:sha256:", false, true},
		{"werkzeug", "host.py", "pbkdf2:sha512", "pbkdf2:sha512:", false, false},
		{"werkzeug", "host.py", "scrypt", "scrypt:32768:8:1$", false, true},
		{"laravel", "host.php", "Bcrypt", "$2y$12$", true, true},
		{"laravel", "host.php", "Argon", "$argon2i$", false, false},
		{"laravel", "host.php", "Argon2Id", "$argon2id$", false, false},
		{"wordpress", "host.php", "phpass", "$P$B", false, true},
		{"wordpress", "host.php", "bcrypt", "$2y$", true, true},
		{"wordpress", "host.php", "wp", "$wp$2y$", false, true},
		{"rails", "host.rb", "", "$2a$12$", true, true},
		{"devise", "host.rb", "", "$2a$12$", true, true},
		{"devise", "host.rb", devisePepper, "$2a$12$", true, true},
		{"better-auth", "host.mjs", "", "", false, true},
		{"spring", "host.py", "{bcrypt}", "{bcrypt}$2a$10$", true, true},
		{"spring", "host.py", "", "$2a$10$", true, false},
		{"spring", "host.py", "{argon2}", "{argon2}$argon2id$", false, false},
		{"aspnet", "host.py", "sha512", "AQAAAAIAAYag", false, true},
		{"aspnet", "host.py", "sha256", "AQAAAAEAAYag", false, false},
	} {
		t.Run(tc.format+"/"+tc.kind[:min(len(tc.kind), 16)], func(t *testing.T) {
			settings := config.Password{Hash: tc.format}
			if tc.format == "devise" {
				settings.Pepper = tc.kind
			}
			hasher := newHasher(t, settings)
			host := startHost(t, tc.script, tc.format, tc.kind)
			for _, typed := range passwords {
				theirs := ask[string](t, host, typed, "")
				t.Logf("%.12q: %s", typed, theirs)
				wantOnly(t, hasher, typed, theirs)

				written, err := hasher.Hash(t.Context(), typed, password.Stored{Hash: theirs})
				ours := written.Hash
				if typed == long && tc.refusesLong {
					if refusal, ok := errors.AsType[*account.RefusedError](err); !ok || refusal.MaxBytes != 72 {
						t.Errorf("long password: got %q, %v; want a refusal at 72 bytes", ours, err)
					}
					continue
				}
				if err != nil || !strings.HasPrefix(ours, tc.prefix) {
					t.Fatalf("got %q, %v; want the prefix %s", ours, err, tc.prefix)
				}
				host.wantOnly(t, typed, ours)
			}
			if tc.readsDefault {
				host.wantOnly(t, awkwardPassword, hash(t, hasher, awkwardPassword, ""))
			}
		})
	}
}

type host struct {
	command *exec.Cmd
	in      io.WriteCloser
	out     *json.Decoder
	log     testenv.Log
}

func startHost(t *testing.T, script string, args ...string) *host {
	t.Helper()
	args = append([]string{filepath.Join("testdata", "hosts", script)}, args...)
	h := &host{command: exec.CommandContext(t.Context(), interpreters[filepath.Ext(script)], args...)}
	h.command.Stderr = &h.log
	in, inErr := h.command.StdinPipe()
	out, outErr := h.command.StdoutPipe()
	if err := errors.Join(inErr, outErr, h.command.Start()); err != nil {
		t.Fatalf("%v; run .ci/verify-hosts", err)
	}
	t.Cleanup(func() { _ = h.command.Wait() }) // the test's end has killed it
	h.in, h.out = in, json.NewDecoder(out)
	return h
}

func ask[Answer string | bool](t *testing.T, h *host, typed, stored string) (answer Answer) {
	t.Helper()
	err := json.NewEncoder(h.in).Encode(map[string]string{"password": typed, "hash": stored})
	if err = errors.Join(err, h.out.Decode(&answer)); err != nil {
		h.in.Close()
		if exit, ok := errors.AsType[*exec.ExitError](h.command.Wait()); ok && exit.ExitCode() == 77 {
			t.Skip(h.log.String())
		}
		t.Fatalf("%v\n%s", err, &h.log)
	}
	return answer
}

func (h *host) wantOnly(t *testing.T, typed, stored string) {
	t.Helper()
	if !ask[bool](t, h, typed, stored) {
		t.Errorf("got %q refused for our %s, want it accepted", typed, stored)
	}
	if ask[bool](t, h, "x"+typed, stored) {
		t.Errorf("got a wrong password accepted for our %s, want it refused", stored)
	}
}
