package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

const (
	sparekey   = "sparekey"
	large      = "large" // sparekey with many accounts and a long history
	floor      = "floor" // a bare net/http server that does no work; see bench/floor
	betterAuth = "better-auth"
	django     = "django"
	bareArgon2 = "argon2id"

	fewAccounts = 10_000
	// Debian's Django is installed for this Python alone.
	debianPython = "/usr/bin/python3"
)

// contestant says how to set up, start and ask one program.
type contestant struct {
	name    string
	command func(*server) []string
	env     func(*server) []string
	// migrate is the command that creates the tables. If it is nil, starting the server does.
	migrate  []string
	seed     string // SQL that adds the accounts; see seedDatabase
	accounts int
	ready    string // a path that answers 200 once the server is up
	ask      call   // requests a link for an address
}

func (c contestant) isSparekey() bool { return c.name == sparekey || c.name == large }

func (c contestant) sendsMail() bool { return c.accounts > 0 }

const jsonBody = "Content-Type: application/json\r\n"

var askSparekey = call{
	path:     "/api/auth/forgot-password",
	headers:  jsonBody,
	before:   `{"email":"`,
	after:    `"}`,
	status:   http.StatusOK,
	wantText: `"message"`,
}

// findContestants builds or finds the chosen contestants, and notes those that are missing.
func (r *run) findContestants(ctx context.Context) (found []contestant, err error) {
	root, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}"))
	if err != nil {
		return nil, fmt.Errorf("run the benchmark inside the repository: %w", err)
	}
	chosen := func(name string) bool { return slices.Contains(r.contestants, name) }
	if chosen(sparekey) || chosen(large) {
		program, err := r.sparekeyProgram(ctx, root)
		if err != nil {
			return nil, err
		}
		found = append(found,
			sparekeyContestant(sparekey, program, fewAccounts, sparekeyAccounts),
			sparekeyContestant(large, program, r.manyAccounts, sparekeyAccounts+sparekeyHistory))
	}
	if chosen(floor) {
		program := filepath.Join(r.dir, "floor-server")
		if err := build(ctx, root, "-o", program, "./bench/floor"); err != nil {
			return nil, err
		}
		found = append(found, contestant{
			name: floor, ready: "/readyz", ask: askSparekey,
			command: func(s *server) []string { return []string{program, s.addr} },
			env:     func(*server) []string { return nil },
		})
	}
	for _, p := range []peer{betterAuthPeer(root), djangoPeer(root)} {
		if !chosen(p.name) {
			continue
		}
		versionCommand := exec.CommandContext(ctx, p.version[0], p.version[1:]...)
		versionCommand.Dir = p.folder
		version, err := output(versionCommand)
		if err != nil {
			r.results.note("%s is not measured, as it is not installed. To install it: %s",
				r.results.label(p.name), p.install)
			continue
		}
		r.results.note("%s.", version)
		found = append(found, p.contestant)
	}
	return slices.DeleteFunc(found, func(c contestant) bool { return !chosen(c.name) }), nil
}

func (r *run) sparekeyProgram(ctx context.Context, root string) (string, error) {
	switch {
	case r.binary != "":
		return filepath.Abs(r.binary)
	case r.profiles != "":
		return r.buildWithProfiler(ctx, root)
	}
	program := filepath.Join(r.dir, "sparekey-server")
	return program, build(ctx, root, "-o", program, "./cmd/sparekey")
}

func build(ctx context.Context, root string, args ...string) error {
	log.Println("building", args[len(args)-1])
	command := exec.CommandContext(ctx, "go", append([]string{"build"}, args...)...)
	command.Dir, command.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	_, err := output(command)
	return err
}

func output(command *exec.Cmd) (string, error) {
	var stderr strings.Builder
	command.Stderr = &stderr
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", command, err, &stderr)
	}
	return strings.TrimSpace(string(text)), nil
}

func sparekeyContestant(name, program string, accounts int, seed string) contestant {
	return contestant{
		name: name, accounts: accounts, seed: seed, ready: "/readyz", ask: askSparekey,
		command: func(*server) []string { return []string{program, "serve"} },
		env: func(s *server) []string {
			return []string{
				"SPAREKEY_LISTEN=" + s.addr,
				"SPAREKEY_DATABASE=sqlite:" + s.database,
				"SPAREKEY_MAIL_URL=" + s.mail.URL(),
				"SPAREKEY_MAIL_FROM=accounts@example.com",
				"SPAREKEY_LIMITS_REQUEST_PER_IP=off",
				"SPAREKEY_LIMITS_ATTEMPT_PER_IP=off",
				"SPAREKEY_LIMITS_MAIL_PER_ACCOUNT=off",
				"SPAREKEY_LIMITS_COOLDOWN=0s",
				"BENCH_PROFILER=" + s.profiler,
			}
		},
	}
}

// peer is a contestant that may not be installed.
type peer struct {
	contestant
	folder  string
	version []string // a command that prints the version, and fails if the peer is not installed
	install string   // how to install it
}

func peerEnv(more ...string) func(*server) []string {
	return func(s *server) []string {
		env := []string{
			"BENCH_PORT=" + port(s.addr),
			"BENCH_SMTP_PORT=" + port(s.mail.Addr()),
			"BENCH_DATABASE=" + s.database,
		}
		return append(env, more...)
	}
}

func betterAuthPeer(root string) peer {
	folder := filepath.Join(root, "bench", "peers", "better-auth")
	app := filepath.Join(folder, "app.js")
	return peer{
		folder:  folder,
		install: "install Node.js 20 or later, then `(cd bench/peers/better-auth && npm install)`",
		// Opening a database proves that the native SQLite module was built for this Node.js.
		version: []string{"node", "--input-type=commonjs", "-p", `
			new (require("better-sqlite3"))(":memory:");
			const {version} = require("./node_modules/better-auth/package.json");
			"Better Auth " + version + " on Node.js " + process.versions.node`},
		contestant: contestant{
			name: betterAuth, accounts: fewAccounts, seed: betterAuthAccounts, ready: "/api/auth/ok",
			migrate: []string{"node", app, "migrate"},
			command: func(*server) []string { return []string{"node", app} },
			env:     peerEnv("NODE_ENV=production"),
			ask: call{path: "/api/auth/request-password-reset", headers: jsonBody, before: `{"email":"`, after: `"}`,
				status: http.StatusOK, wantText: `"status":true`},
		},
	}
}

func djangoPeer(root string) peer {
	folder := filepath.Join(root, "bench", "peers", "django")
	csrf := strings.Repeat("a", 64) // Django accepts any token that matches the cookie
	return peer{
		folder:  folder,
		install: "`apt-get install python3-django gunicorn`",
		version: []string{debianPython, "-c",
			`import django, gunicorn; print("Django", django.__version__, "under gunicorn", gunicorn.__version__)`},
		contestant: contestant{
			name: django, accounts: fewAccounts, seed: djangoAccounts, ready: "/ready",
			migrate: []string{debianPython, filepath.Join(folder, "app.py")},
			command: func(s *server) []string {
				return []string{debianPython, "-m", "gunicorn", "--pythonpath", folder, "--bind", s.addr, "--preload",
					"--workers", strconv.Itoa(2*runtime.NumCPU() + 1), "app"}
			},
			env: peerEnv(),
			ask: call{path: "/password_reset/", before: "csrfmiddlewaretoken=" + csrf + "&email=",
				headers: "Content-Type: application/x-www-form-urlencoded\r\nCookie: csrftoken=" + csrf + "\r\n",
				status:  http.StatusFound, wantText: "/password_reset/done/"},
		},
	}
}
