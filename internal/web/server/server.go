package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/password"
)

// drainTime is inside the 30 seconds that Kubernetes allows by default.
const drainTime = 20 * time.Second

// Site is a handler with the port that it answers on.
type Site struct {
	Listener net.Listener
	Handler  http.Handler
}

func Listen(key, addr string) (net.Listener, error) {
	listener, err := net.Listen("tcp", addr)
	if err == nil {
		return listener, nil
	}
	advice := fmt.Sprintf("set %s (%s) to an address of this machine", key, config.Variable(key))
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		advice = fmt.Sprintf("is sparekey running already? Stop it, or set %s (%s) to another port", key, config.Variable(key))
	case errors.Is(err, os.ErrPermission):
		advice = "use a port above 1023, behind a proxy"
	}
	return nil, hint.New(err.Error(), advice)
}

// Run serves until the context ends or a part fails. It then stops
// taking requests, answers those in flight, and ends the background work last,
// since they wait for it.
func Run(ctx context.Context, service *app.App, log *slog.Logger, sites ...Site) error {
	failed := make(chan error, len(sites))
	var servers []*http.Server
	for _, s := range sites {
		server := &http.Server{
			Handler:           s.Handler,
			ReadHeaderTimeout: 10 * time.Second,
			ReadTimeout:       20 * time.Second,
			WriteTimeout:      90 * time.Second, // a reset may wait for a slow account source
			IdleTimeout:       2 * time.Minute,  // longer than a proxy's, which then closes first
			MaxHeaderBytes:    64 << 10,         // room for the host application's cookies
			ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		}
		servers = append(servers, server)
		go func() { failed <- server.Serve(s.Listener) }()
	}
	work, endWork := context.WithCancel(context.WithoutCancel(ctx))
	defer endWork()
	worked := make(chan error, 1)
	go func() {
		worked <- service.Run(work)
		close(worked)
	}()
	go password.ManageMemory(work)

	var err error
	select {
	case <-ctx.Done():
	case err = <-failed:
	case err = <-worked:
	}
	log.Info("stopping, after the work in flight")
	drain, cancel := context.WithTimeout(work, drainTime)
	defer cancel()
	var draining sync.WaitGroup
	for _, server := range servers {
		draining.Go(func() {
			if server.Shutdown(drain) != nil {
				log.Warn("closed connections that were still busy", "after", drainTime)
				server.Close()
			}
		})
	}
	draining.Wait()
	endWork()
	return errors.Join(err, <-worked)
}
