package app

import (
	"errors"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/delivery/webhook"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/selfservice"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/public"
)

// Realm is one set of accounts with all that serves it.
type Realm struct {
	Name   string
	Source account.Source
	Theme  *theme.Theme
	Flow   *reset.Flow
	// Users and SignIn are nil unless the accounts are built in.
	Users  *builtin.Accounts
	SignIn *selfservice.Service

	parts reset.Realm
}

// newRealm always returns a realm, so that what it holds can be closed.
func newRealm(name string, settings config.Realm, publicURL string, source account.Source) (*Realm, error) {
	r := &Realm{Name: name, Source: source, parts: reset.Realm{Name: name, Settings: settings, BaseURL: publicURL}}
	if name != "" {
		r.parts.BaseURL += "/" + name
	}
	var policyErr, themeErr, webhookErr, commandErr, hashErr error
	r.parts.Policy, policyErr = password.ParsePolicy(settings.Password.Policy)
	if r.Theme, themeErr = theme.Load(settings); themeErr == nil {
		r.parts.Letters, themeErr = compose.New(r.Theme)
	}
	if settings.Webhook.URL != "" {
		r.parts.Webhook, webhookErr = webhook.New(settings.Webhook)
	}
	if len(settings.Accounts.AfterReset) > 0 {
		r.parts.AfterReset, commandErr = command.New(settings.Accounts.AfterReset)
	}
	if source == nil {
		r.Users = &builtin.Accounts{Realm: name}
		r.Users.Hasher, hashErr = password.NewSingleColumnHasher(settings.Password)
		r.Source = r.Users
	}
	r.parts.Source = r.Source
	return r, errors.Join(config.Blame(name, policyErr), config.Blame(name, themeErr), config.Blame(name, webhookErr),
		config.Blame(name, commandErr), config.Blame(name, hashErr))
}

func (r *Realm) connect(shared reset.Shared) {
	r.Flow = reset.New(shared, r.parts)
	if r.Users != nil {
		r.Users.DB, r.Users.Keys, r.Users.Trail, r.Users.Now = shared.DB, shared.Keys, shared.Trail, shared.Now
		r.SignIn = selfservice.New(r.Flow, r.Users)
	}
}

// Web returns the realm as its pages need it.
func (r *Realm) Web() public.Realm {
	starter, _ := r.Source.(account.SessionStarter)
	return public.Realm{Name: r.Name, Settings: r.parts.Settings, Theme: r.Theme, Flow: r.Flow, SignIn: r.SignIn, Starter: starter}
}
