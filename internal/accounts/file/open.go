// Package file resets passwords in a password file: Dovecot's passwd-file,
// docker-mailserver's postfix-accounts.cf, or a file made by htpasswd.
package file

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// Open checks the settings. The file need not exist yet, since each call reads
// it anew. The result is an io.Closer with Diagnose(context.Context) []check.Finding.
func Open(settings config.Accounts, passwords config.Password, log *slog.Logger) (account.Source, error) {
	path, err := pathOf(settings.URL)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(PresetNames(), settings.Preset) {
		return nil, wrongPreset(settings.Preset, path)
	}
	kind, err := loadPreset(settings.Preset)
	if err != nil {
		return nil, err
	}
	if err := refuseUnusedSettings(settings); err != nil {
		return nil, err
	}
	hasher, err := newHasher(kind, passwords)
	if err != nil {
		return nil, err
	}
	s := &source{
		path:           path,
		preset:         kind,
		hasher:         hasher,
		log:            log,
		replaceUnknown: settings.ReplaceUnknownHashes,
		hasAfterReset:  len(settings.AfterReset) > 0,
		writing:        make(chan struct{}, 1),
		after:          time.After,
		pacer:          accounts.NewPacer(),
	}
	s.trial = &writeTrial{run: s.tryWrite, now: time.Now}
	return s, nil
}

// pathOf accepts file:PATH and file://PATH. The path is taken as it is written.
func pathOf(url string) (string, error) {
	_, path, _ := strings.Cut(url, ":")
	path = strings.TrimPrefix(path, "//")
	if path == "" {
		return "", badURL("names no file", `write it like "file:/etc/dovecot/accounts/users"`)
	}
	return filepath.Abs(path)
}

// wrongPreset looks at the file to give a better hint. Prisma and others write
// an SQLite database as file:PATH?OPTIONS, so that is a likely mistake.
func wrongPreset(name, path string) error {
	withoutOptions, _, _ := strings.Cut(path, "?")
	proposal, err := Inspect(withoutOptions)
	if _, isSQLite := errors.AsType[sqliteError](err); isSQLite {
		return err
	}
	wrong := &config.Error{
		Key:     "accounts.preset",
		Problem: fmt.Sprintf("is %q, which is not a kind of password file", name),
		Hint:    "use one of " + strings.Join(PresetNames(), ", "),
	}
	if name == "" {
		wrong.Problem = "is required with a password file"
	}
	if err == nil {
		wrong.Hint += "; this file looks like " + proposal.Preset
	} else {
		wrong.Hint += "; for an SQLite database, start accounts.url with sqlite:"
	}
	return wrong
}

// refuseUnusedSettings keeps an operator from relying on a setting, such as
// accounts.active, that only a database or a directory would obey.
func refuseUnusedSettings(settings config.Accounts) error {
	for _, group := range []reflect.Value{reflect.ValueOf(settings.SQL), reflect.ValueOf(settings.Remote)} {
		for field, value := range group.Fields() {
			if !value.IsZero() {
				key := "accounts." + field.Tag.Get("toml")
				return &config.Error{Key: key, Problem: "does not apply to a password file", Hint: "remove it"}
			}
		}
	}
	return nil
}

// newHasher allows only the preset's own format, because any other could write
// a hash that the server cannot read.
func newHasher(kind preset, settings config.Password) (*password.Hasher, error) {
	const hint = "remove it; a new hash follows the kind of those in the file"
	if settings.Hash != "" && settings.Hash != kind.name {
		problem := fmt.Sprintf("is %q, but the preset %s has a format of its own", settings.Hash, kind.name)
		return nil, &config.Error{Key: "password.hash", Problem: problem, Hint: hint}
	}
	if settings.HashPrefix != "" {
		return nil, &config.Error{Key: "password.hash_prefix", Problem: "does not apply to a password file", Hint: hint}
	}
	settings.Hash = kind.name
	return password.NewHasher(settings)
}
