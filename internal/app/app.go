// Package app wires the parts into a service, for the library and the command.
package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/mailer"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/web/public"
	"github.com/sparekey/sparekey/mail"
)

// Options describe a service.
type Options struct {
	// Settings have been through their Finish.
	Settings config.Settings
	// Sources has the accounts by realm. A realm that is absent gets built-in ones.
	Sources map[string]account.Source
	// Sender replaces the one that the settings name.
	Sender mail.Sender
	Logger *slog.Logger
	// Upgrade allows a database from an older release to be migrated.
	Upgrade bool
	Version string
	// Now replaces the clock.
	Now func() time.Time
}

// App is a service. It accepts requests at once, and serves them while Run runs.
type App struct {
	Handler  http.Handler
	Settings config.Settings
	Store    *store.DB
	Trail    *audit.Trail
	Log      *slog.Logger
	Now      func() time.Time
	Version  string

	realms  []*Realm
	queue   *jobs.Queue
	probe   probe
	closers []io.Closer
}

// New checks the settings, and only then opens the database. A wrong setting is
// a *config.Error.
func New(ctx context.Context, options Options) (_ *App, err error) {
	a := &App{Settings: options.Settings, Log: cmp.Or(options.Logger, slog.Default()), Now: options.Now, Version: options.Version}
	if a.Now == nil {
		a.Now = time.Now
	}
	defer func() {
		if err != nil {
			a.Close()
		}
	}()

	shared, err := a.configure(options)
	if err != nil {
		return nil, err
	}
	if a.Store, err = openStore(ctx, a.Settings.Database, options.Upgrade); err != nil {
		return nil, err
	}
	a.closers = append(a.closers, a.Store)
	if shared.Keys, err = loadKeys(ctx, a.Store, a.Settings.Secret); err != nil {
		return nil, err
	}
	if a.queue, err = jobs.New(a.Store.Jobs(), a.work, options.Now, a.Log); err != nil {
		return nil, err
	}
	a.Store.UseQueue(a.queue)
	a.Trail = audit.New(a.Store, a.Now, a.Log)
	shared.DB, shared.Trail = a.Store, a.Trail

	site := public.Options{Settings: a.Settings, Ready: a.Ready, Logger: a.Log, Version: a.Version, Now: a.Now}
	for _, realm := range a.realms {
		realm.connect(shared)
		site.Realms = append(site.Realms, realm.Web())
	}
	a.Handler, err = public.New(site)
	return a, err
}

// Check reports the wrong settings that New would, and opens nothing.
func Check(options Options) error {
	a := &App{Settings: options.Settings, Log: slog.New(slog.DiscardHandler)}
	defer a.Close()
	_, err := a.configure(options)
	return err
}

// configure makes the parts that need no database, and reports all that is wrong.
func (a *App) configure(options Options) (reset.Shared, error) {
	shared := reset.Shared{Sender: options.Sender, MailRate: a.Settings.Mail.Rate, Now: a.Now, Log: a.Log}
	var problems []error
	var err error
	if shared.Sender == nil {
		shared.Sender, err = mailer.New(a.Settings.Mail, a.Log)
		if closer, ok := shared.Sender.(io.Closer); ok && err == nil {
			a.closers = append(a.closers, closer)
		}
		problems = append(problems, config.Blame("", err))
	}
	shared.From, err = mailer.ParseAddress(a.Settings.Mail.From)
	problems = append(problems, wrongSetting("mail.from", err))
	if a.Settings.Mail.ReplyTo != "" {
		shared.ReplyTo, err = mailer.ParseAddress(a.Settings.Mail.ReplyTo)
		problems = append(problems, wrongSetting("mail.reply_to", err))
	}

	for _, name := range a.Settings.RealmNames() {
		settings, _ := a.Settings.RealmNamed(name)
		realm, err := newRealm(name, settings, a.Settings.PublicURL, options.Sources[name])
		if problems = append(problems, err); realm.parts.Webhook != nil {
			a.closers = append(a.closers, realm.parts.Webhook)
		}
		a.realms = append(a.realms, realm)
	}
	return shared, errors.Join(problems...)
}

// wrongSetting names the setting in an error that does not.
func wrongSetting(key string, err error) error {
	if err == nil {
		return nil
	}
	return config.Blame("", fmt.Errorf("%s: %w", key, err))
}

// Realms returns all realms, the main one first.
func (a *App) Realms() []*Realm { return a.realms }

// Realm returns a realm by name; "" is the main one.
func (a *App) Realm(name string) (*Realm, error) {
	var names []string
	for _, realm := range a.realms {
		if realm.Name == name {
			return realm, nil
		}
		names = append(names, realm.Name)
	}
	hint := "none is set up besides the main one"
	if len(names) > 1 {
		hint = "the realms are " + strings.Join(names[1:], ", ")
	}
	return nil, &config.Error{Problem: fmt.Sprintf("there is no realm %q", name), Hint: hint}
}

// Close releases the database and connections. Call it after Run has returned.
func (a *App) Close() error {
	if a.queue != nil {
		a.queue.Close()
	}
	var errs []error
	for _, closer := range a.closers {
		errs = append(errs, closer.Close())
	}
	return errors.Join(errs...)
}
