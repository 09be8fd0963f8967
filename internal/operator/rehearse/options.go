package rehearse

import (
	"cmp"
	"context"
	"net/url"
	"path"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// Options describe a rehearsal.
type Options struct {
	Version   string
	RealmName string
	Settings  config.Realm
	LoginURL  *url.URL
	Source    account.Source
	Account   account.Account
	// Password is the account's present password, called the first password here.
	Password string

	// AfterReset runs the command of accounts.after_reset. It is nil if there is none.
	AfterReset func(context.Context, account.Account) error
	// Ask puts a yes-or-no question to the operator. It is nil if nobody is there.
	Ask func(ctx context.Context, question string) (bool, error)
	// OnStep is told of each step as it ends. Optional.
	OnStep func(check.Finding)
}

// OptionsFor fills in the options that follow from a realm's settings.
func OptionsFor(settings config.Settings, realmName string) (Options, error) {
	realm, _ := settings.RealmNamed(realmName)
	options := Options{RealmName: realmName, Settings: realm}

	// A login_url that is only a path belongs to the site of public_url, as it does in a browser.
	publicURL, err := url.Parse(settings.PublicURL)
	if err != nil {
		return Options{}, err
	}
	builtInPage := path.Join("/", publicURL.Path, realmName, "login")
	if options.LoginURL, err = publicURL.Parse(cmp.Or(realm.LoginURL, builtInPage)); err != nil {
		return Options{}, err
	}

	if len(realm.Accounts.AfterReset) > 0 {
		afterReset, err := command.New(realm.Accounts.AfterReset)
		if err != nil {
			return Options{}, config.InRealm(realmName, err)
		}
		options.AfterReset = func(ctx context.Context, acct account.Account) error {
			return afterReset.Run(ctx, realmName, acct)
		}
	}
	return options, nil
}
