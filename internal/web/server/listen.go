package server

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
)

// Listeners are the ports of a running service.
type Listeners struct {
	Public net.Listener
	Admin  net.Listener // nil unless admin.listen is set
}

// Listen opens the ports that the settings name.
func Listen(settings config.Settings) (Listeners, error) {
	public, err := listen("listen", settings.Listen, maxPublicConnections)
	if err != nil {
		return Listeners{}, err
	}
	if settings.Admin.Listen == "" {
		return Listeners{Public: public}, nil
	}
	admin, err := listen("admin.listen", settings.Admin.Listen, maxAdminConnections)
	if err != nil {
		public.Close()
		return Listeners{}, err
	}
	return Listeners{Public: public, Admin: admin}, nil
}

// listen opens one port. The key names the setting that holds the address.
func listen(key, address string, maxConnections int) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err == nil {
		return limitConnections(listener, maxConnections), nil
	}
	setting := fmt.Sprintf("%s (%s)", key, config.Variable(key))
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, hint.New(err.Error(), "is sparekey running already? Stop it, or set "+setting+" to another port")
	case errors.Is(err, os.ErrPermission):
		return nil, hint.New(err.Error(), "use a port above 1023, behind a proxy")
	default:
		return nil, hint.New(err.Error(), "set "+setting+" to an address of this machine")
	}
}

// SetActualPorts writes the ports that were opened into the settings. They
// differ from the configured ones where port 0 asked the system to choose.
func (l Listeners) SetActualPorts(settings *config.Settings) {
	settings.Listen = withPortOf(l.Public, settings.Listen)
	if l.Admin != nil {
		settings.Admin.Listen = withPortOf(l.Admin, settings.Admin.Listen)
	}
}

func withPortOf(listener net.Listener, address string) string {
	host, _, _ := net.SplitHostPort(address)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return net.JoinHostPort(host, port)
}

// Close closes the ports.
func (l Listeners) Close() {
	l.Public.Close()
	if l.Admin != nil {
		l.Admin.Close()
	}
}
