package compat

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

// held is what people outside the database hold, at the time that it was saved.
type held struct {
	At            time.Time
	Secret        string
	Password      string
	Session       string // Ann's
	Link          string // Ann's; she has a second factor
	TOTPSecret    string
	RecoveryCodes []string
}

const (
	ann    = "ann@example.com"
	mailed = "waiting-mail@example.com"
	asked  = "waiting-request@example.com"
)

var nobody visitor.Client

func TestTheCurrentFormatHasAFixture(t *testing.T) {
	name := fmt.Sprintf("testdata/format-%d", store.Version)
	if _, err := os.Stat(name + ".sqlite"); err == nil {
		return
	} else if !*record {
		t.Fatal("it has none; run with -record")
	}
	ctx, s := t.Context(), apptest.Idle(t)
	for _, email := range []string{ann, mailed, asked} {
		s.AddUser(t, email)
	}
	session, err := s.Main.SignIn.Login(ctx, ann, apptest.OldPassword, mfa.Factor{}, nobody)
	must(t, err)
	enrolment, recovery, err := s.Main.SignIn.Enrol(ctx, ann)
	must(t, errors.Join(err, s.Main.Flow.Request(ctx, ann, nobody), s.Main.Flow.Request(ctx, mailed, nobody)))
	_, err = s.Main.Flow.Drain(ctx)
	must(t, errors.Join(err, s.Main.Flow.Request(ctx, asked, nobody)))
	deliveries, err := s.Store.DeliveriesTo(ctx, "", ann)
	must(t, err)
	_, err = s.Main.Flow.Work(ctx, jobs.Job{Task: jobs.Mail, ID: deliveries[len(deliveries)-1].ID})
	must(t, err)

	text, err := json.MarshalIndent(held{s.Now().UTC(), s.Settings.Secret, apptest.OldPassword, session.Token,
		apptest.Token(s.Mailbox.Next(t, ann)), enrolment.Secret, recovery}, "", "  ")
	must(t, errors.Join(err, os.WriteFile(name+".json", append(text, '\n'), 0o644), s.Store.Backup(ctx, name+".sqlite")))
}

func TestEveryReleasedDatabaseOpensAndItsWorkIsFinished(t *testing.T) {
	paths, err := filepath.Glob("testdata/format-*.sqlite")
	if must(t, err); len(paths) != store.Version {
		t.Fatalf("fixtures: %q", paths)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { finish(t, path, func(sqlite string, _ held) string { return sqlite }) })
		t.Run(filepath.Base(path)+" moved to PostgreSQL", func(t *testing.T) {
			finish(t, path, func(sqlite string, then held) string {
				target, upgraded := testenv.Postgres(t), apptest.Idle(t, as(sqlite, then))
				upgraded.Stop()
				_, err := app.Move(t.Context(), app.Options{Settings: upgraded.Settings, Now: upgraded.Now}, target)
				must(t, err)
				return target
			})
		})
	}
}

// as opens a database a minute after it was saved.
func as(database string, then held) apptest.Option {
	since := time.Since(then.At) - time.Minute
	return func(o *app.Options) {
		o.Settings.Database, o.Settings.Secret = database, then.Secret
		o.Now = func() time.Time { return time.Now().Add(-since) }
	}
}

func finish(t *testing.T, fixture string, place func(sqlite string, then held) string) {
	var then held
	text, err := os.ReadFile(strings.TrimSuffix(fixture, "sqlite") + "json")
	must(t, errors.Join(err, json.Unmarshal(text, &then)))
	content, err := os.ReadFile(fixture)
	path := filepath.Join(t.TempDir(), "sparekey.db")
	must(t, errors.Join(err, os.WriteFile(path, content, 0o600)))

	ctx, s := t.Context(), apptest.Start(t, as(place("sqlite:"+path, then), then))
	if acct, err := s.Main.SignIn.Session(ctx, then.Session); err != nil || acct.Email != ann {
		t.Fatalf("the session: %+v, %v", acct, err)
	}
	_, err = s.Main.SignIn.Login(ctx, ann, then.Password, mfa.Factor{RecoveryCode: then.RecoveryCodes[0]}, nobody)
	must(t, err)
	code, err := totp.GenerateCode(then.TOTPSecret, s.Now())
	must(t, err)
	for _, submission := range []reset.Submission{
		{Key: reset.Key{Token: then.Link}, Factor: mfa.Factor{TOTPCode: code}},
		{Key: reset.Key{Token: apptest.Token(s.Mailbox.Next(t, mailed))}},
		{Key: reset.Key{Token: apptest.Token(s.Mailbox.Next(t, asked))}},
	} {
		submission.Password = apptest.NewPassword
		acct, err := s.Main.Flow.Complete(ctx, submission, nobody)
		must(t, err)
		if right, err := s.Main.Users.CheckPassword(ctx, acct.ID, apptest.NewPassword); !right {
			t.Errorf("%s: the new password does not work: %v", acct.Email, err)
		}
	}
	if _, err := s.Main.SignIn.Session(ctx, then.Session); err == nil {
		t.Error("the session survived its reset")
	}
}
