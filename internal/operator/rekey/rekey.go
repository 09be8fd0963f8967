// Package rekey gives a database another secret. [Rotate] needs the old secret, and loses
// nothing. [Reset] goes on without it, and removes what only the old secret could read.
//
// Both change the database in one transaction, and both have the new secret in a safe place
// before it commits. A secret from the settings is one that the operator holds already. One
// for the file beside a SQLite database waits in a pending file; see package secret.
package rekey

import (
	"context"
	"fmt"
	"os"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
)

var errChangedMeanwhile = hint.New("another command has just changed the secret, so this one changed nothing",
	"run `sparekey doctor` to see whether the secret fits the database")

// step names a point at which the process may be killed.
type step string

const (
	stepPendingWritten step = "the pending file is written"
	stepDataChanged    step = "the data is changed, but not committed"
	stepCommitted      step = "the transaction is committed"
	stepPromoted       step = "the file is replaced"
)

// reached is called after each step. Tests replace it, to stop there.
var reached = func(step) {}

// usesFile reports whether the secret is in the file beside the database, and not in the settings.
func usesFile(db *app.Bare) bool { return db.Settings.Secret == "" }

// switchSecret runs change, and makes next the database's secret in the same transaction.
func switchSecret(ctx context.Context, db *app.Bare, next string, keys *secret.Keys, change store.Change) error {
	if !usesFile(db) {
		return commit(ctx, db, keys, change)
	}

	// These are left from runs that stopped before their commit. They are listed now, because
	// after our commit a pending file may belong to the next rotation.
	path := db.Store.Path
	leftovers, err := secret.PendingFiles(path)
	if err == nil {
		err = secret.WritePending(path, next, keys.Fingerprint())
	}
	if err != nil {
		return hint.New("cannot store the new secret, so nothing was changed: "+err.Error(),
			"run this as the user who owns the database, who must be able to write to its folder")
	}
	reached(stepPendingWritten)

	// After an error the pending file stays, because the commit may have taken place all the same.
	if err := commit(ctx, db, keys, change); err != nil {
		return err
	}
	if err := promote(path, keys.Fingerprint()); err != nil {
		return err
	}
	reached(stepPromoted)
	for _, leftover := range leftovers {
		os.Remove(leftover) // one that stays does no harm
	}
	return nil
}

func commit(ctx context.Context, db *app.Bare, keys *secret.Keys, change store.Change) error {
	err := db.Store.WriteExclusive(ctx, func(ctx context.Context, tx *store.Tx) error {
		fingerprint, err := tx.Meta(ctx, store.MetaFingerprint)
		if err != nil {
			return err
		}
		if fingerprint != db.Fingerprint {
			return errChangedMeanwhile
		}
		if err := change(ctx, tx); err != nil {
			return err
		}
		if err := tx.SetMeta(ctx, store.MetaFingerprint, keys.Fingerprint()); err != nil {
			return err
		}
		reached(stepDataChanged)
		return nil
	})
	if err != nil {
		return err
	}
	reached(stepCommitted)
	return nil
}

// promote replaces the secret's file with the pending file that fits the database.
func promote(path, fingerprint string) error {
	if err := secret.Promote(path, fingerprint); err != nil {
		return hint.New(
			"the database has its new secret and nothing is lost, but the old file cannot be replaced: "+err.Error(),
			fmt.Sprintf("put the content of %s in %s, and then delete the first",
				secret.PendingFile(path, fingerprint), secret.FileFor(path)))
	}
	return nil
}
