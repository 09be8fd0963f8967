// Package demo turns the service into a sandbox: a throw-away database, sample
// accounts, and an inbox page in place of a mail server.
package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/loopback"
	"github.com/sparekey/sparekey/mail"
)

// Demo is one run of the sandbox.
type Demo struct {
	folder  string
	mailbox mailbox
	// AdminToken opens the console, unless the settings bring their own.
	AdminToken string
}

// New makes the folder for the database, which Close removes.
func New() (*Demo, error) {
	folder, err := os.MkdirTemp("", "sparekey-demo-")
	return &Demo{folder: folder, AdminToken: rand.Text()}, err
}

func (d *Demo) Close() error { return os.RemoveAll(d.folder) }

// Sender puts mail in the inbox.
func (d *Demo) Sender() mail.Sender { return &d.mailbox }

// Confine keeps the looks and rules of a set-up, and takes out all that leads
// to something real: its database, secret, accounts, webhooks and mail server.
func (d *Demo) Confine(s *config.Settings) {
	s.Database, s.Secret = "sqlite:"+filepath.Join(d.folder, "demo.db"), ""
	s.Mail = config.Mail{URL: "log:", From: s.Mail.From, ReplyTo: s.Mail.ReplyTo}
	if public, err := url.Parse(s.PublicURL); err == nil && !loopback.IsForBrowsers(public.Hostname()) {
		s.PublicURL = ""
	}
	if host, _, _ := net.SplitHostPort(s.Admin.Listen); !loopback.IsForBrowsers(host) {
		s.Admin.Listen = "127.0.0.1:0"
	}
	s.Admin.Token = cmp.Or(s.Admin.Token, d.AdminToken)
	s.Realm = confine(s.Realm)
	for name, realm := range s.Realms {
		s.Realms[name] = confine(realm)
	}
}

func confine(realm config.Realm) config.Realm {
	if realm.Accounts.URL != "" {
		realm = realm.Inherit()
	}
	realm.Accounts, realm.Webhook = config.Accounts{}, config.Webhook{}
	realm.Limits.MailPerAccount, realm.Limits.Cooldown = nil, 0
	return realm
}

// Open adds the sample accounts, and returns the service's handler with the
// pages under /dev added.
func (d *Demo) Open(ctx context.Context, service *app.App, settings config.Settings) (http.Handler, error) {
	accounts, err := addSamples(ctx, service, settings)
	if err != nil {
		return nil, err
	}
	box := &inbox{settings: settings, db: service.Store, mailbox: &d.mailbox, accounts: accounts}
	if settings.Admin.Token == d.AdminToken {
		box.adminToken = d.AdminToken
	}
	return box.routes(service.Handler)
}
