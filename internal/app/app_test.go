package app_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

const ann = "ann@example.com"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWrongSecretStopsTheStart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sparekey.db")
	start := func(secret string) error {
		settings := config.Defaults()
		settings.Database, settings.Secret = "sqlite:"+path, secret
		must(t, settings.Finish())
		a, err := app.New(t.Context(), app.Options{Settings: settings})
		if err == nil {
			must(t, a.Close())
		}
		return err
	}
	refused := func(err error) {
		t.Helper()
		if wrong, ok := errors.AsType[*config.Error](err); !ok || wrong.Key != "secret" {
			t.Fatalf("got %v, want an error about the secret", err)
		}
	}
	must(t, start(""))
	must(t, start(""))
	refused(start("another secret, long enough"))

	made, err := os.ReadFile(path + ".secret")
	must(t, errors.Join(err, os.Remove(path+".secret")))
	refused(start(""))
	must(t, start(string(bytes.TrimSpace(made))))
}

func TestWrongSettingCreatesNoDatabase(t *testing.T) {
	folder, settings := t.TempDir(), config.Defaults()
	settings.Database, settings.Password.Hash, settings.Theme.Accent = "sqlite:"+filepath.Join(folder, "a.db"), "md5", "reddish"
	must(t, settings.Finish())
	_, err := app.New(t.Context(), app.Options{Settings: settings})
	if left, _ := os.ReadDir(folder); len(config.Errors(err)) != 2 || len(left) != 0 {
		t.Errorf("got %v and the files %v, want 2 wrong settings and no file", err, left)
	}
}

func TestPurgeRunsOnceADay(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		s := apptest.Start(t, database, func(o *app.Options) {
			o.Settings.Cleanup = config.Cleanup{At: time.Now().Add(4 * time.Hour).Format("15:04"), Keep: time.Hour}
		})
		s.AddUser(t, ann)
		link := s.Ask(t, ann)
		testenv.Eventually(t, "the send to be recorded", func() bool { return strings.Contains(s.Logs.String(), "outcome=sent") })
		queued := func(after time.Duration) (n int) {
			s.Clock.Advance(after)
			must(t, errors.Join(s.Maintain(t.Context()), s.Maintain(t.Context())))
			must(t, s.Store.Jobs().Pool.QueryRow(`SELECT count(*) FROM river_job WHERE queue = 'purge'`).Scan(&n))
			return n
		}
		if early, due := queued(0)+queued(150*time.Minute), queued(3*time.Hour); early != 0 || due != 1 {
			t.Fatalf("got %d purges early and %d when due, want 0 and 1", early, due)
		}
		testenv.Eventually(t, "the purge", func() bool { return strings.Contains(s.Logs.String(), "msg=cleanup links=1 ") })
		if _, err := s.Main.Flow.Check(t.Context(), reset.Key{Token: link}, visitor.Client{}); !errors.Is(err, reset.ErrNotFound) {
			t.Errorf("got %v, want ErrNotFound", err)
		}
	})
}

func overSMTP(t *testing.T, server *smtptest.Server, credentials ...string) *apptest.Service {
	return apptest.Start(t, func(o *app.Options) {
		o.Sender, o.Settings.Mail.URL = nil, server.URL()
		if credentials != nil {
			o.Settings.Mail.Username, o.Settings.Mail.Password = credentials[0], credentials[1]
		}
	})
}

func TestRejectedMailDelaysNoOther(t *testing.T) {
	t.Parallel()
	server := smtptest.Start(t)
	s := overSMTP(t, server)
	for i := range 20 {
		gone := fmt.Sprintf("gone%d@example.com", i)
		server.Script(smtptest.Rule{Step: smtptest.Recipient, To: gone, Reply: "550 5.1.1 no such user"})
		s.AddUser(t, gone)
		must(t, s.Main.Flow.Request(t.Context(), gone, visitor.Client{}))
	}
	s.AddUser(t, ann)
	must(t, s.Main.Flow.Request(t.Context(), ann, visitor.Client{}))
	server.Next(t, ann)
	testenv.Eventually(t, "twenty refusals in the log", func() bool { return strings.Count(s.Logs.String(), "outcome=rejected") == 20 })
	if log := s.Logs.String(); server.Misbehaved() != 20 || !strings.Contains(log, "recipient: 550") {
		t.Errorf("got %d refusals, want 20, and their step in the log", server.Misbehaved())
	}
}

func TestWrongCredentialsAreLoggedAndRetried(t *testing.T) {
	t.Parallel()
	server := smtptest.Start(t, smtptest.Options{Username: "shop", Password: "s3cret-of-the-shop"})
	server.Script(smtptest.Rule{Step: smtptest.Auth, Reply: "535 5.7.8 bad credentials"})
	s := overSMTP(t, server, "shop", "s3cret-of-the-shop")
	s.AddUser(t, ann)
	must(t, s.Main.Flow.Request(t.Context(), ann, visitor.Client{}))
	testenv.Eventually(t, "the failure in the log", func() bool { return strings.Contains(s.Logs.String(), "auth: 535") })
	server.ClearRules()
	server.Next(t, ann)
	if strings.Contains(s.Logs.String(), "s3cret") {
		t.Error("the log has the password")
	}
}

func TestBuiltInAccountsRefuseAFormatThatNeedsASaltColumn(t *testing.T) {
	settings := config.Defaults()
	settings.Password.Hash = "redmine"
	must(t, settings.Finish())
	if wrong := config.Errors(app.Check(app.Options{Settings: settings})); len(wrong) != 1 ||
		wrong[0].Key != "password.hash" {
		t.Errorf("got %v, want an error about password.hash", wrong)
	}
}
