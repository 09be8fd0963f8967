package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/sparekey/sparekey/internal/accounts/hosts"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
)

// globals are the flags of every command.
type globals struct {
	Config string `short:"c" placeholder:"FILE" help:"The settings file, in place of ./sparekey.toml."`
	Realm  string `placeholder:"NAME" help:"Act on this realm's accounts, in place of the main ones."`
}

func (g *globals) load(adjust ...func(*config.Settings)) (config.Settings, error) {
	settings, err := config.Load(g.Config, os.Environ(), adjust...)
	if _, known := settings.RealmNamed(g.Realm); err == nil && !known {
		others := strings.Join(settings.RealmNames()[1:], ", ")
		err = misuse(fmt.Sprintf("there is no realm %q", g.Realm), pick(others == "", "the settings have no [realms.NAME] section", "use one of: "+others))
	}
	return settings, err
}

// session is the service with its account sources, and the realm of --realm.
type session struct {
	*app.App
	realm   *app.Realm
	sources hosts.Sources
}

// open serves an operator's command, which may run beside serve.
func (g *globals) open(ctx context.Context) (*session, error) {
	settings, err := g.load()
	if err != nil {
		return nil, err
	}
	return g.start(ctx, settings)
}

func (g *globals) start(ctx context.Context, settings config.Settings) (*session, error) {
	s, err := startSession(ctx, app.Options{Settings: settings, Logger: quietLogger()})
	if err != nil {
		return nil, err
	}
	if s.Store.Created {
		note("Created a new database%s.", pick(s.Store.Path == "", "", " at "+s.Store.Path))
	}
	if s.realm, err = s.Realm(g.Realm); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func startSession(ctx context.Context, options app.Options) (*session, error) {
	sources, err := hosts.Open(options.Settings, options.Logger)
	if err == nil {
		options.Version, options.Sources = thisBuild().Version, sources.ForApp()
		var service *app.App
		if service, err = app.New(ctx, options); err == nil {
			return &session{App: service, sources: sources}, nil
		}
	}
	sources.Close()
	return nil, err
}

func (s *session) Close() {
	s.App.Close()
	s.sources.Close()
}

func newLogger(settings config.Log) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.Level)) // the loader has checked it
	options := &slog.HandlerOptions{Level: level}
	if settings.Format == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

// quietLogger leaves the screen to a command's own words, unless something is wrong.
func quietLogger() *slog.Logger { return newLogger(config.Log{Level: "warn"}) }
