package doctor

import (
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// SettingsOrigin says where the settings came from. The path is that of the
// settings file, or "" if there is none.
//
// It warns if there are no settings at all. Sparekey then runs on built-in
// accounts, so every other check passes, even though an operator whose `init`
// has just failed meant to check an application.
func SettingsOrigin(path string, environ []string) check.Finding {
	const name = "settings"
	if path != "" {
		return check.Finding{Name: name, Status: check.OK, Detail: "read from " + path}
	}
	if slices.ContainsFunc(environ, isSetting) {
		return check.Finding{
			Name: name, Status: check.OK, Detail: "read from the environment, as there is no " + config.FileName + " here",
		}
	}
	return check.Finding{
		Name:   name,
		Status: check.Warn,
		Detail: "no settings were found (no " + config.FileName + " here, and no SPAREKEY_* variable), " +
			"so this checks built-in accounts, not an application's",
		Fix: "if `sparekey init` failed, it wrote no file: correct what it reported and run it again. " +
			"If the file is elsewhere, name it with --config",
	}
}

// isSetting reports whether a NAME=VALUE pair sets something. The database's
// password does not count: `init` asks for that variable before any settings exist.
func isSetting(pair string) bool {
	name, value, _ := strings.Cut(pair, "=")
	name = strings.TrimSuffix(strings.ToUpper(name), "_FILE")
	return value != "" && strings.HasPrefix(name, "SPAREKEY_") && name != config.Variable("accounts.password")
}

// AfterReset checks the command of accounts.after_reset, if there is one, without running it.
func AfterReset(words []string) []check.Finding {
	if len(words) == 0 {
		return nil
	}
	afterReset, err := command.New(words)
	if err != nil {
		return []check.Finding{{Name: "after reset", Status: check.Fail, Detail: err.Error(), Fix: "see docs/after-reset.md"}}
	}
	return afterReset.Diagnose()
}
