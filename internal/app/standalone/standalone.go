// Package standalone assembles the service as the sparekey command runs it: an
// [app.App] together with the account sources that the settings name. The
// library does not use it, because a Go application passes in its own source.
package standalone

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/hosts"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/floodlog"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/store"
)

// ErrNoAccounts means that a realm has no host, and that sparekey's own database does not exist yet.
var ErrNoAccounts = hint.New("the settings name no accounts.url, and there are no built-in accounts yet",
	"for an application's accounts, run `sparekey init` or name its settings file with --config")

// Service is an App that owns its account sources.
type Service struct {
	*app.App
	sources   hosts.Sources
	sourceLog *floodlog.Log
}

// Open opens the account sources and sparekey's own database, which it creates
// if there is none. It sets options.Sources itself.
func Open(ctx context.Context, options app.Options) (*Service, error) {
	// A source logs a bad entry at each look-up, and anyone can ask for that entry's address.
	sourceLog := floodlog.New(cmp.Or(options.Logger, slog.Default()))
	sources, err := hosts.Open(options.Settings, sourceLog.Logger)
	if err != nil {
		return nil, err
	}
	options.Sources = sources.ForApp()
	opened, err := app.New(ctx, options)
	if err != nil {
		sources.Close()
		return nil, err
	}
	return &Service{App: opened, sources: sources, sourceLog: sourceLog}, nil
}

// Close closes the App, and then the sources that it was using.
func (s *Service) Close() {
	s.App.Close()
	s.sources.Close()
	s.sourceLog.Close()
}

// OpenAccounts returns one realm's accounts, for a command that must leave no
// new database behind. Only built-in accounts need sparekey's own database; if
// that is not set up, the error is [ErrNoAccounts].
func OpenAccounts(
	ctx context.Context, options app.Options, realmName string,
) (source account.Source, closeSource func(), err error) {
	sources, err := hosts.Open(options.Settings, options.Logger)
	if err != nil {
		return nil, nil, err
	}
	if host, hasHost := sources[realmName]; hasHost {
		return host, sources.Close, nil
	}
	sources.Close()

	if needsSetUp(ctx, options.Settings.Database) {
		return nil, nil, ErrNoAccounts
	}
	service, err := Open(ctx, options)
	if err != nil {
		return nil, nil, err
	}
	realm, err := service.Realm(realmName)
	if err != nil {
		service.Close()
		return nil, nil, err
	}
	return realm.Source, service.Close, nil
}

// needsSetUp reports whether opening the database would create it.
func needsSetUp(ctx context.Context, databaseURL string) bool {
	info, err := store.Inspect(ctx, databaseURL)
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	return info.Version == 0
}
