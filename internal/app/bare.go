package app

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// Bare is sparekey's own database without the services. Opening it takes no secret, account
// source or mail server, so the commands that repair a service can always run.
type Bare struct {
	Settings config.Settings
	Store    *store.DB
	Trail    *audit.Trail
	Now      func() time.Time
	// Fingerprint identifies the secret that the database had when it was opened.
	Fingerprint string
}

// OpenBare opens a database that sparekey has used before. It never creates one.
func OpenBare(ctx context.Context, options Options) (*Bare, error) {
	info, err := store.Inspect(ctx, options.Settings.Database)
	neverUsed := err == nil && info.Fingerprint == ""
	if neverUsed || errors.Is(err, fs.ErrNotExist) {
		return nil, hint.New("there is no database that sparekey has used, so nothing was changed",
			"run this in the service's folder, or give its --config")
	}
	// Any other failure happens again here, and gets its usual explanation.
	db, openErr := openStore(ctx, options.Settings.Database, false)
	if openErr != nil {
		return nil, openErr
	}
	if err != nil {
		db.Close()
		return nil, err
	}
	b := &Bare{Settings: options.Settings, Store: db, Now: options.Now, Fingerprint: info.Fingerprint}
	if b.Now == nil {
		b.Now = time.Now
	}
	log := cmp.Or(options.Logger, slog.Default())
	queue, err := jobs.New(db.Jobs(), nil, options.Now, log)
	if err != nil {
		db.Close()
		return nil, err
	}
	db.UseQueue(queue)
	b.Trail = audit.New(db, b.Now, log)
	return b, nil
}

// Close releases the database.
func (b *Bare) Close() error { return b.Store.Close() }
