package hosts

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/file"
	"github.com/sparekey/sparekey/internal/accounts/httpapi"
	"github.com/sparekey/sparekey/internal/accounts/ldap"
	"github.com/sparekey/sparekey/internal/accounts/sqlapp"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// Source holds accounts that are not built in.
type Source interface {
	account.Source
	io.Closer
	Diagnose(context.Context) []check.Finding
}

// Sources are by realm. A realm with built-in accounts has none.
type Sources map[string]Source

// Open makes no connection, so every error is about a setting. The
// result must be closed even then.
func Open(settings config.Settings, log *slog.Logger) (Sources, error) {
	sources := Sources{}
	var wrong []error
	for _, name := range settings.RealmNames() {
		var source account.Source
		var err error
		switch realm, _ := settings.RealmNamed(name); realm.Accounts.Kind() {
		case config.Database:
			source, err = sqlapp.Open(realm.Accounts, realm.Password, log)
		case config.File:
			source, err = file.Open(realm.Accounts, realm.Password, log)
		case config.Directory:
			source, err = ldap.Open(realm.Accounts, log)
		case config.API:
			source, err = httpapi.Open(realm.Accounts, log)
		default:
			continue
		}
		if err != nil {
			wrong = append(wrong, config.Blame(name, err))
			continue
		}
		sources[name] = source.(Source)
	}
	return sources, errors.Join(wrong...)
}

func (h Sources) ForApp() map[string]account.Source {
	plain := map[string]account.Source{}
	for name, source := range h {
		plain[name] = source
	}
	return plain
}

func (h Sources) Close() {
	for _, source := range h {
		source.Close()
	}
}
