package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
)

func CheckDatabase(ctx context.Context, settings config.Settings) []check.Finding {
	const name = "database"
	path, _ := store.SQLitePath(settings.Database)
	if path != "" {
		if err := checkWritable(path); err != nil {
			return finding(name, check.Fail, err.Error(), "create its folder, and let the user who runs sparekey write there and to the file")
		}
	}
	place := pick(path == "", "the PostgreSQL database", path)
	info, err := store.Inspect(ctx, settings.Database)
	switch {
	case errors.Is(err, fs.ErrNotExist) && path != "", err == nil && info.Version == 0:
		return finding(name, check.Note, place+" is not set up yet; `sparekey serve` will do that", "")
	case err != nil:
		problem, fix := withHint(err.Error(), "")
		return finding(name, check.Fail, problem, pick(fix != "", fix, pick(path == "",
			"check the host, name and password in the database setting, and that PostgreSQL is running",
			"name a file that sparekey made, or one that does not exist yet")))
	case info.Version < store.Version:
		return finding(name, check.Warn, place+" is from an older release", "take a backup, then start `sparekey serve` to upgrade it")
	}
	return append(finding(name, check.OK, place+" is up to date", ""), checkSecret(settings.Secret, info)...)
}

// IsNotSetUp reports whether opening sparekey's database would create it.
func IsNotSetUp(ctx context.Context, settings config.Settings) bool {
	info, err := store.Inspect(ctx, settings.Database)
	return errors.Is(err, fs.ErrNotExist) || (err == nil && info.Version == 0)
}

// checkWritable tries the folder too, where SQLite keeps its log.
func checkWritable(path string) error {
	probe, err := os.CreateTemp(filepath.Dir(path), ".doctor-*")
	if err != nil {
		return &fs.PathError{Op: "cannot write to", Path: filepath.Dir(path), Err: errors.Unwrap(err)}
	}
	probe.Close()
	os.Remove(probe.Name())
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}

func checkSecret(configured string, info store.Info) []check.Finding {
	const name = "secret"
	if _, err := app.CheckSecret(configured, info.Path, info.Fingerprint); err != nil {
		return settingFindings(check.Fail, config.Errors(config.Blame("", err)))
	}
	path := secret.FileFor(info.Path)
	if file, err := os.Stat(path); err == nil && configured == "" && file.Mode()&0o007 != 0 && runtime.GOOS != "windows" {
		return finding(name, check.Warn, "other users can read "+path, "chmod 600 "+path)
	}
	return finding(name, check.OK, "it matches the database", "")
}
