package rekey

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestRotatingTwiceLosesNothing(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		ctx, e := t.Context(), flowtest.WithFactor(t, s.option)
		bobID, bobSecret := staffFactor(t, e.Rig)
		session, err := e.Main.SignIn.Login(ctx, ann, apptest.OldPassword, mfa.Factor{RecoveryCode: e.Recovery[0]}, anyone)
		must(t, err)
		e.Send(ann)
		e.Request(ann)
		mailed := e.Send(ann)[0]
		const waiting = "waiting@example.com"
		e.AddUser(t, waiting)
		e.Request(waiting)
		e.Stop()

		s = s.rotate(t, secondSecret).rotate(t, thirdSecret)

		e = s.reopen(t, e)
		_, err = e.Main.SignIn.Session(ctx, session.Token)
		must(t, err)
		e.Is(e.Login(apptest.OldPassword, mfa.Factor{RecoveryCode: e.Recovery[0]}), mfa.ErrFactorInvalid)
		must(t, e.Login(apptest.OldPassword, mfa.Factor{RecoveryCode: e.Recovery[1]}))
		_, err = e.Main.Flow.Check(ctx, reset.Key{Email: ann, Code: mailed.Code}, anyone)
		must(t, err)
		must(t, e.With(apptest.Token(mailed), e.Code()))
		must(t, e.Complete(e.OnlyToken(e.Send(waiting)), apptest.NewPassword))
		if got, err := e.Realms()[1].Users.TOTPSecret(ctx, bobID); got != bobSecret {
			t.Errorf("the other realm's second factor: got %q and error %v, want %q", got, err, bobSecret)
		}
		e.Recorded("", "database secret_rotated")
	})
}

func TestOldSecretOpensNothing(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		ctx, r := t.Context(), flowtest.New(t, s.option)
		r.Stop()
		s = s.rotate(t, secondSecret) // so that there is a sealed digest key too
		r = flowtest.New(t, s.option)
		old := r.Keys
		const users = factorsPerStatement + 1
		var oldValues []string
		must(t, r.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
			for i := range users {
				id := fmt.Sprint("user", i)
				if _, err := tx.AddUser(ctx, store.User{ID: id, Address: id}); err != nil {
					return err
				}
				oldValues = append(oldValues, r.Main.Users.SealTOTP(id, "its secret"))
				if err := tx.SetFactor(ctx, "", id, oldValues[i], nil); err != nil {
					return err
				}
			}
			return nil
		}))
		r.Stop()

		s = s.rotate(t, thirdSecret)

		r = flowtest.New(t, s.option)
		seen := 0
		for user, err := range r.Store.UsersWithFactor(ctx) {
			must(t, err)
			seen++
			_, err = old.Open(builtin.TOTPPurpose(user.ID), user.TOTP)
			r.Is(err, secret.ErrUnreadable)
			_, err = r.Keys.Open(builtin.TOTPPurpose(user.ID), user.TOTP)
			must(t, err)
		}
		if seen != users {
			t.Errorf("got %d second factors, want %d", seen, users)
		}
		if _, err := app.WithStoredDigestKey(ctx, r.Store.Queries, old); err == nil {
			t.Error("got the digest key with the old secret, want an error")
		}
		if s.path() != "" {
			checkFilesLack(t, s.path(), oldValues)
		}
	})
}

// checkFilesLack reads the raw bytes of a SQLite database and of the files beside it.
func checkFilesLack(t *testing.T, database string, values []string) {
	files, err := filepath.Glob(database + "*")
	must(t, err)
	for _, file := range files {
		content, err := os.ReadFile(file)
		must(t, err)
		if slices.ContainsFunc(values, func(value string) bool { return bytes.Contains(content, []byte(value)) }) {
			t.Errorf("got an old sealed value in %s, want none", file)
		}
	}
}

func TestRotationSurvivesAKillAtEachStep(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		e := flowtest.WithFactor(t, s.option)
		link := e.RequestLink(ann)
		e.Stop()
		checkWorks := func(s site) {
			t.Helper()
			e = s.reopen(t, e)
			must(t, e.Check(link)) // this compares a digest, and opens the second factor
			e.Stop()
		}

		if s.secret != "" {
			s.killAt(t, "rotate", stepDataChanged)
			checkWorks(s)
			s.killAt(t, "rotate", stepCommitted)
			checkWorks(s.withSecret(secondSecret))
			checkWorks(s.rotate(t, secondSecret)) // the same command again, with the old settings
			return
		}
		for _, last := range []step{stepPendingWritten, stepDataChanged, stepCommitted, stepPromoted} {
			s.killAt(t, "rotate", last)
			checkWorks(s)
			checkFileFits(t, s)
			// This time the operator runs the command again before anything else.
			s.killAt(t, "rotate", last)
			s.rotate(t, "")
			checkFileFits(t, s)
			if pending, err := secret.PendingFiles(s.path()); len(pending) > 0 {
				t.Errorf("%s: got the pending files %q and error %v, want none", last, pending, err)
			}
			checkWorks(s)
		}
	})
}

func TestMoveCarriesAnInterruptedRotation(t *testing.T) {
	t.Parallel()
	target, s := testenv.Postgres(t), newFileSite(t)
	e := flowtest.WithFactor(t, s.option)
	link := e.RequestLink(ann)
	e.Stop()
	s.killAt(t, "rotate", stepCommitted)

	_, err := app.Move(t.Context(), app.Options{Settings: e.Settings}, target)
	must(t, err)

	inFile, err := secret.Read(s.secretFile())
	must(t, err)
	e = site{database: target, secret: inFile}.reopen(t, e)
	must(t, e.With(link, mfa.Factor{RecoveryCode: e.Recovery[0]}))
}

// checkFileFits checks the file that an operator copies to a safe place.
func checkFileFits(t *testing.T, s site) {
	t.Helper()
	text, err := secret.Read(s.secretFile())
	must(t, err)
	_, err = app.CheckSecret(text, "", s.bare(t).Fingerprint)
	must(t, err)
}

func TestLaterOfTwoRotationsChangesNothing(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		e := flowtest.WithFactor(t, s.option)
		e.Stop()
		later := s.bare(t)
		s = s.rotate(t, secondSecret)
		if _, err := Rotate(t.Context(), later, thirdSecret, anyone); err == nil {
			t.Fatal("got no error from the later rotation, want one")
		}
		e = s.reopen(t, e)
		must(t, e.Login(apptest.OldPassword, e.Code()))
	})
}

func TestRunningNodeCannotWriteWithOldKeys(t *testing.T) {
	eachSite(t, func(t *testing.T, s site) {
		r := flowtest.WithAnn(t, s.option)
		s.rotate(t, secondSecret)
		if _, _, err := r.Main.SignIn.Enrol(t.Context(), ann); err == nil {
			t.Error("got a second factor sealed with the old secret, want an error")
		}
		r.Is(r.Store.Stopped(), store.ErrSecretChanged)
	})
}

func TestRotationNeedsBothSecrets(t *testing.T) {
	t.Parallel()
	s := site{database: newFileSite(t).database, secret: firstSecret}
	flowtest.WithFactor(t, s.option).Stop()
	if _, err := Rotate(t.Context(), s.bare(t), "", anyone); !errors.Is(err, ErrNeedsNewSecret) {
		t.Errorf("without a new secret: got %v, want %v", err, ErrNeedsNewSecret)
	}
	if _, err := Rotate(t.Context(), s.lose(t).bare(t), thirdSecret, anyone); err == nil {
		t.Error("with a wrong old secret: got no error, want one")
	}
	flowtest.New(t, s.option) // the first secret still fits
}

func TestDamagedFactorStaysAndIsNamed(t *testing.T) {
	t.Parallel()
	ctx, s := t.Context(), newFileSite(t)
	r := flowtest.New(t, s.option)
	id := r.AddUser(t, ann).ID
	must(t, r.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.SetFactor(ctx, "", id, "damaged", nil)
	}))
	db := s.bare(t)
	rotation, err := Rotate(ctx, db, "", anyone)
	must(t, err)
	if !slices.Equal(rotation.Unreadable, []string{ann}) {
		t.Errorf("got the unreadable factors %q, want Ann's", rotation.Unreadable)
	}
	if user, err := db.Store.User(ctx, "", id); user.TOTP != "damaged" {
		t.Errorf("got the factor %q and error %v, want it unchanged", user.TOTP, err)
	}
}

func TestRotationKeepsTheOldSecretForEarlierBackups(t *testing.T) {
	s := newFileSite(t)
	flowtest.New(t, s.option).Stop()
	old, err := secret.Read(s.secretFile())
	must(t, err)
	rotation, err := Rotate(t.Context(), s.bare(t), "", anyone)
	must(t, err)
	if kept, err := secret.Read(rotation.OldSecretFile); kept != old || err != nil {
		t.Errorf("got %q, %v in %q; want the old secret", kept, err, rotation.OldSecretFile)
	}
}
