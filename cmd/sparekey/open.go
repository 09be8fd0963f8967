package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/app/standalone"
	"github.com/sparekey/sparekey/internal/config"
)

// globals are the flags of every command.
type globals struct {
	Config string `short:"c" placeholder:"FILE" help:"The settings file, in place of ./sparekey.toml."`
	Realm  string `placeholder:"NAME" help:"Act on this realm's accounts, in place of the main ones."`
}

// load reads the settings, and checks that they have the realm of --realm.
func (g *globals) load(adjust ...func(*config.Settings)) (config.Settings, error) {
	settings, err := config.Load(g.Config, os.Environ(), adjust...)
	if err != nil {
		return config.Settings{}, err
	}
	if _, known := settings.RealmNamed(g.Realm); !known {
		// The flag is wrong, not a setting, so doctor must not list this as a finding.
		unknown := settings.UnknownRealm(g.Realm)
		return config.Settings{}, misuse(unknown.Problem, unknown.Hint)
	}
	return settings, nil
}

// session is the service as an operator's command uses it, with the realm of --realm.
type session struct {
	*standalone.Service
	realm *app.Realm
}

// open loads the settings and starts a session. It is safe to use while serve is running.
func (g *globals) open(ctx context.Context) (*session, error) {
	settings, err := g.load()
	if err != nil {
		return nil, err
	}
	return g.start(ctx, settings)
}

// start is open for a command that has already loaded the settings.
func (g *globals) start(ctx context.Context, settings config.Settings) (*session, error) {
	service, err := standalone.Open(ctx, commandOptions(settings))
	if err != nil {
		return nil, err
	}
	if service.Store.Created {
		if service.Store.Path == "" {
			note("Created a new database.")
		} else {
			note("Created a new database at %s.", service.Store.Path)
		}
	}
	realm, err := service.Realm(g.Realm)
	if err != nil {
		service.Close()
		return nil, err
	}
	return &session{Service: service, realm: realm}, nil
}

// commandOptions are the options for every command but serve and demo.
func commandOptions(settings config.Settings) app.Options {
	return app.Options{Settings: settings, Logger: quietLogger(), Version: thisBuild().Version}
}

func newLogger(settings config.Log) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.Level)) // config.Load has checked it
	options := &slog.HandlerOptions{Level: level}
	if settings.Format == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

// quietLogger logs only warnings and errors, so that they do not bury a command's own output.
func quietLogger() *slog.Logger { return newLogger(config.Log{Level: "warn"}) }
