package httpapi

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// The conformance suite runs against the real host in examples/httphost. The
// hosts here misbehave.

const (
	token    = "token-0123456789abcdef"
	password = "New-meadow-kite-73"
	ann      = `{"id":"1","email":"ann@example.com","stamp":"s","disabled":false,"sso_only":false,"has_totp":true}`
)

func settingsFor(url string) config.Accounts {
	return config.Accounts{URL: url, Remote: config.Remote{Token: token}}
}

func openWith(t *testing.T, settings config.Accounts) *source {
	t.Helper()
	opened, err := Open(settings, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { opened.(io.Closer).Close() })
	return opened.(*source)
}

func open(t *testing.T, host http.HandlerFunc) *source {
	server := httptest.NewServer(host)
	t.Cleanup(server.Close)
	return openWith(t, settingsFor(server.URL))
}

// replies answers by the call's name, and with 404 to the rest.
func replies(bodies map[string]string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, known := bodies[r.URL.RequestURI()[1:]]
		if !known {
			w.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprint(w, body)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v; want an error that mentions %q", err, part)
	} else if strings.Contains(err.Error(), token) || strings.Contains(err.Error(), password) {
		t.Errorf("got %q, want it without secrets", err)
	}
}

func TestBadSettingsNameTheirKey(t *testing.T) {
	for _, url := range []string{
		"http://app.example.com", "http://localhost.example.com", "https://",
		"https://a:" + token + "@localhost", "https://localhost?k=" + token,
	} {
		_, err := Open(settingsFor(url), slog.Default())
		wantError(t, err, "accounts.url")
	}
	for part, change := range map[string]func(*config.Accounts){
		"accounts.token":   func(a *config.Accounts) { a.Token = "short" },
		"no spaces":        func(a *config.Accounts) { a.Token += "\n" },
		"accounts.preset":  func(a *config.Accounts) { a.Preset = "django" },
		"accounts.ca_file": func(a *config.Accounts) { a.CAFile = os.DevNull },
		"other keys":       func(a *config.Accounts) { a.TOTPAttribute = "totp" },
	} {
		settings := settingsFor("http://[::1]:23720")
		change(&settings)
		_, err := Open(settings, slog.Default())
		wantError(t, err, part)
	}
}

func TestRepliesOutsideProtocolAreErrors(t *testing.T) {
	const plausible = `{"accounts":[],"next":"","account":null,"result":"ok"}`
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{404, plausible, "accounts.url"},
		{401, token, "accounts.token"},
		{409, plausible, "status 409"},
		{500, password, "status 500"},
		{204, "", "answer 200"},
		{307, "", "redirects"},
		{200, "<html>" + password, "JSON object"},
		{200, `{}`, "http-accounts.md"},
		{200, `null`, "http-accounts.md"},
		{200, `{"accounts":null,"account":false,"result":true}`, "http-accounts.md"},
		{200, plausible + strings.Repeat(" ", 1<<20), "1 MiB"},
	} {
		s := open(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/elsewhere" {
				t.Error("got a request to /elsewhere, want no redirect followed")
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		})
		_, err := s.Find(t.Context(), "ann@example.com")
		wantError(t, err, c.want)
		_, err = s.Get(t.Context(), "1")
		wantError(t, err, c.want)
		_, err = s.TOTPSecret(t.Context(), "1")
		wantError(t, err, c.want)
		wantError(t, s.SetPassword(t.Context(), account.Account{ID: "1"}, password), c.want)
		wantError(t, lastListError(t, s), c.want)
	}
}

// lastListError lists all accounts, and returns the error that came last.
func lastListError(t *testing.T, s *source) (last error) {
	for _, err := range s.All(t.Context()) {
		last = err
	}
	return last
}

func TestAccountWithMissingFieldIsSkipped(t *testing.T) {
	for _, field := range []string{"id", "email", "stamp", "disabled", "sso_only", "has_totp"} {
		broken := strings.Replace(ann, `"`+field+`"`, `"misspelt"`, 1)
		s := open(t, replies(map[string]string{
			"get":  `{"account":` + broken + `}`,
			"find": `{"accounts":[` + broken + `,` + ann + `]}`,
		}))
		var log testenv.Log
		s.log = log.Logger()
		_, err := s.TOTPSecret(t.Context(), "1")
		wantError(t, err, field)
		found, err := s.Find(t.Context(), "ann@example.com")
		if len(found) != 1 || err != nil {
			t.Errorf("without %s: got %v, %v; want only the well-formed account", field, found, err)
		}
		if !strings.Contains(log.String(), field) {
			t.Errorf("got the log %q, want it to name %s", &log, field)
		}
	}
}

func TestContradictionsAreErrors(t *testing.T) {
	bodies := map[string]string{"get": `{"account":` + ann + `}`, "list": `{"accounts":[],"next":"again"}`}
	_, err := open(t, replies(bodies)).TOTPSecret(t.Context(), "1")
	wantError(t, err, "POST /totp")

	bodies["totp"] = `{}`
	s := open(t, replies(bodies))
	_, err = s.TOTPSecret(t.Context(), "1")
	wantError(t, err, `"secret" is empty`)
	_, err = s.Get(t.Context(), "2")
	wantError(t, err, "another account")
	wantError(t, lastListError(t, s), "repeats")
}

func TestRefusalReasonOmitsPassword(t *testing.T) {
	for reason, want := range map[string]string{
		"Add a digit.":        "Add a digit.",
		"":                    "Choose another",
		password + " is weak": "Choose another",
	} {
		refused := `{"result":"refused","max_bytes":72,"reason":"` + reason + `"}`
		s := open(t, replies(map[string]string{callSetPassword: refused}))
		err := s.SetPassword(t.Context(), account.Account{}, password)
		wantError(t, err, want)
		if refusal, ok := errors.AsType[*account.RefusedError](err); !ok || refusal.MaxBytes != 72 {
			t.Errorf("got %#v; want a refusal with MaxBytes", err)
		}
		wantError(t, s.SetPassword(t.Context(), account.Account{}, "\xff"), "cannot be stored")
	}
}

func TestCallErrorCarriesHint(t *testing.T) {
	s := open(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) })
	_, err := s.Get(t.Context(), "1")
	const wantProblem, wantAdvice = "account host: get: status 500", "see the host's log"
	if problem, advice := hint.Split(err); problem != wantProblem || advice != wantAdvice {
		t.Errorf("got %q and %q, want %q and %q", problem, advice, wantProblem, wantAdvice)
	}
}

func TestCallEndsWithContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := open(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	})
	if _, err := s.Get(ctx, "1"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v; want the context's error", err)
	}
}

func TestOnlyReadsAreRepeated(t *testing.T) {
	var calls atomic.Int32
	s := open(t, func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1)%2 == 0 {
			panic(http.ErrAbortHandler)
		}
		fmt.Fprint(w, `{"accounts":[],"result":"ok"}`)
	})
	for range 2 {
		if _, err := s.Find(t.Context(), "ann@example.com"); err != nil {
			t.Fatal(err)
		}
	}
	if err := s.SetPassword(t.Context(), account.Account{}, password); err == nil || calls.Load() != 4 {
		t.Errorf("got %v after %d calls; want an error after 4", err, calls.Load())
	}
}

func TestCAFileIsTrusted(t *testing.T) {
	server := httptest.NewTLSServer(replies(map[string]string{"find": `{"accounts":[]}`}))
	defer server.Close()
	settings := settingsFor(server.URL)
	_, err := openWith(t, settings).Find(t.Context(), "ann@example.com")
	wantError(t, err, "accounts.ca_file")

	settings.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	if err := os.WriteFile(settings.CAFile, certificate, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := openWith(t, settings).Find(t.Context(), "ann@example.com"); err != nil {
		t.Error(err)
	}
}

func TestDiagnoseFindsFaultyHost(t *testing.T) {
	s := open(t, replies(map[string]string{
		"find":          `{"accounts":[]}`,
		callSetPassword: `{"result":"ok"}`,
		"list":          `{"accounts":[{"id":1}],"next":""}`,
	}))
	var failed []string
	for _, f := range s.Diagnose(t.Context()) {
		if f.Status == check.Fail && f.Fix != "" {
			failed = append(failed, strings.TrimPrefix(f.Name, "account host "))
		}
	}
	if got, want := strings.Join(failed, ", "), "token, get, write rights, accounts"; got != want {
		t.Errorf("got the failed checks %q, want %q", got, want)
	}
}
