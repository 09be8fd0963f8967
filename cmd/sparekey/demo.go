package main

import (
	"context"
	"fmt"
	"net"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/internal/web/admin"
	"github.com/sparekey/sparekey/internal/web/demo"
	"github.com/sparekey/sparekey/internal/web/server"
)

type demoCommand struct {
	Policy *string `enum:"standard,classic,nist" placeholder:"NAME" help:"The password policy to try: standard, classic or nist."`
	Listen string  `placeholder:"HOST:PORT" help:"A loopback address, in place of the listen setting."`
}

func (c *demoCommand) Help() string {
	return "It takes the looks and rules from your settings, with limits per account and the cooldown off. " +
		"It never touches the database, accounts, webhook or mail server that they name, and keeps nothing."
}

func (c *demoCommand) Run(ctx context.Context, g *globals) error {
	sandbox, err := demo.New()
	if err != nil {
		return err
	}
	defer sandbox.Close()
	var exposed string
	adjust := func(s *config.Settings) {
		sandbox.Confine(s)
		if c.Listen != "" {
			s.Listen, s.PublicURL = c.Listen, ""
		}
		if host, _, err := net.SplitHostPort(s.Listen); err == nil && !loopback.IsForBrowsers(host) {
			exposed = s.Listen
		}
		if c.Policy != nil {
			s.Password.Policy = *c.Policy
		}
	}
	if _, err := g.load(adjust); exposed != "" {
		return misuse("the demo shows every reset link to whoever asks, so it serves loopback only, not "+exposed, "add --listen 127.0.0.1:23710")
	} else if err != nil {
		return err
	}
	ports, settings, err := g.bind(adjust)
	if err != nil {
		return err
	}
	defer ports.close()

	// Routine lines would push the directions off the screen.
	log := newLogger(config.Log{Format: settings.Log.Format, Level: pick(settings.Log.Level == "info", "warn", settings.Log.Level)})
	s, err := startSession(ctx, app.Options{Settings: settings, Sender: sandbox.Sender(), Logger: log, Upgrade: true})
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer s.Close()
	pages, err := sandbox.Open(ctx, s.App, settings)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	console, err := admin.New(s.App, settings.Admin.Token)
	if err != nil {
		return err
	}
	giveDirections(settings, sandbox.AdminToken)
	return server.Run(ctx, s.App, log, server.Site{Listener: ports.public, Handler: pages}, server.Site{Listener: ports.admin, Handler: console})
}

func giveDirections(settings config.Settings, ownToken string) {
	samples := demo.Samples(settings)
	fmt.Printf(`The sparekey demo is running. No mail leaves this machine, and nothing is kept.

  1. Ask for a link as %[2]s
     %[1]s/forgot-password
  2. Open the mail, and choose a new password
     %[1]s/dev/inbox

Sample accounts, each with the password %[3]s
`, settings.PublicURL, samples[0].Email, demo.Password)
	for _, sample := range samples {
		say("  %-19s %s", sample.Email, sample.About)
	}
	fmt.Printf(`
Every page and mail:  %s/dev/preview
Admin console:        http://%s  (token: %s)

Ctrl-C stops it.
`, settings.PublicURL, settings.Admin.Listen, pick(settings.Admin.Token == ownToken, ownToken, "your admin.token"))
}
