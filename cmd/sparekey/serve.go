package main

import (
	"context"
	"net"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/web/admin"
	"github.com/sparekey/sparekey/internal/web/server"
)

type serveCommand struct{}

func (c *serveCommand) Help() string {
	return "It upgrades its own database first. On SIGTERM or Ctrl-C it finishes the work in flight and exits 0."
}

func (c *serveCommand) Run(ctx context.Context, g *globals) error {
	// The ports come first, so that a second serve stops before it upgrades the
	// database under the first.
	ports, settings, err := g.bind(func(*config.Settings) {})
	if err != nil {
		return err
	}
	defer ports.close()
	log := newLogger(settings.Log)
	s, err := startSession(ctx, app.Options{Settings: settings, Logger: log, Upgrade: true})
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer s.Close()
	if s.Store.Created {
		log.Info("created a new database", "database", pick(s.Store.Path == "", "PostgreSQL", s.Store.Path))
	}
	for _, warning := range settings.Warnings() {
		log.Warn(warning)
	}
	sites := []server.Site{{Listener: ports.public, Handler: s.Handler}}
	if ports.admin != nil {
		console, err := admin.New(s.App, settings.Admin.Token)
		if err != nil {
			return err
		}
		sites = append(sites, server.Site{Listener: ports.admin, Handler: console})
		log.Info("admin console listening", "address", settings.Admin.Listen)
	}
	log.Info("listening", "address", settings.Listen, "page", settings.PublicURL+"/forgot-password", "version", thisBuild().Version)
	return server.Run(ctx, s.App, log, sites...)
}

// unlessStopped takes a signal during the start as the clean stop that it is.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}

type ports struct {
	public net.Listener
	admin  net.Listener // nil when off
}

// bind listens as the settings say. In the settings that it returns, a port 0
// has become the real one, in public_url too.
func (g *globals) bind(adjust func(*config.Settings)) (p ports, settings config.Settings, err error) {
	if settings, err = g.load(adjust); err != nil {
		return p, settings, err
	}
	p.public, err = server.Listen("listen", settings.Listen)
	if err == nil && settings.Admin.Listen != "" {
		p.admin, err = server.Listen("admin.listen", settings.Admin.Listen)
	}
	if err == nil {
		settings, err = g.load(adjust, func(s *config.Settings) {
			s.Listen, s.Admin.Listen = withRealPort(s.Listen, p.public), withRealPort(s.Admin.Listen, p.admin)
		})
	}
	if err != nil {
		p.close()
	}
	return p, settings, err
}

func withRealPort(addr string, listener net.Listener) string {
	if listener == nil {
		return addr
	}
	host, _, _ := net.SplitHostPort(addr)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return net.JoinHostPort(host, port)
}

func (p ports) close() {
	for _, listener := range []net.Listener{p.public, p.admin} {
		if listener != nil {
			listener.Close()
		}
	}
}
