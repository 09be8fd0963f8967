package doctor

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/store"
)

// settingFindings turns wrong or doubtful settings into findings with this status.
func settingFindings(status check.Status, problems []*config.Error) []check.Finding {
	const usualFix = "correct it; see docs/settings.md, or docs/theming.md for a theme"
	var findings []check.Finding
	for _, problem := range problems {
		findings = append(findings, check.Finding{
			Name: "settings", Status: status, Detail: problem.Summary(), Fix: cmp.Or(problem.Hint, usualFix),
		})
	}
	return findings
}

// settingsOrigin says where the settings came from. The path is that of the
// settings file, or "" if there is none.
//
// It warns if there are no settings at all. Sparekey then runs on built-in
// accounts, so every other check passes, even though an operator whose `init`
// has just failed meant to check an application.
func settingsOrigin(path string, environ []string) check.Finding {
	const name = "settings"
	if path != "" {
		return passed(name, "read from "+path)
	}
	if slices.ContainsFunc(environ, isSetting) {
		return passed(name, "read from the environment, as there is no "+config.FileName+" here")
	}
	return warned(name,
		"no settings were found (no "+config.FileName+" here, and no SPAREKEY_* variable), "+
			"so this checks built-in accounts, not an application's",
		"if `sparekey init` failed, it wrote no file: correct what it reported and run it again. "+
			"If the file is elsewhere, name it with --config")
}

// checkAccountsAreMeant gives settingsOrigin's warning where a variable has hidden it. With no
// file, no application and no user, nothing shows that built-in accounts are what was meant.
func (c *checker) checkAccountsAreMeant(ctx context.Context) []check.Finding {
	isAlreadyWarned := c.report.NoSettings
	if isAlreadyWarned || c.options.SettingsFile != "" || len(c.sources) > 0 {
		return nil
	}
	hasUsers, err := store.HasUsers(ctx, c.settings.Database)
	if err != nil {
		return nil // checkDatabase has reported it
	}
	if hasUsers {
		return nil
	}
	c.report.NoSettings = true
	return only(warned("settings",
		"there is no "+config.FileName+" here and no accounts.url, so this checks built-in accounts, "+
			"not an application's, and there are none yet",
		"if `sparekey init` failed, it wrote no file: correct what it reported and run it again. "+
			"If you want built-in accounts, add one with `sparekey user add`"))
}

// isSetting reports whether a NAME=VALUE pair sets something. The database's
// password does not count: `init` asks for that variable before any settings exist.
func isSetting(pair string) bool {
	name, value, _ := strings.Cut(pair, "=")
	name = strings.TrimSuffix(strings.ToUpper(name), "_FILE")
	return value != "" && strings.HasPrefix(name, "SPAREKEY_") && name != config.Variable("accounts.password")
}
