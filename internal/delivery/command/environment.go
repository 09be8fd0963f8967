package command

import (
	"slices"
	"strings"
)

// passedOn lists the variables that the program gets. It is a list of what is
// allowed because secrets have many names besides SPAREKEY_*, such as PGPASSWORD,
// HTTPS_PROXY and systemd's CREDENTIALS_DIRECTORY.
var passedOn = []string{
	"PATH", "HOME", "USER", "LOGNAME", "LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES", "TZ", "TMPDIR",
	// Programs on Windows need these to start.
	"SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "TEMP", "TMP", "USERPROFILE",
}

func safeEnvironment(environ []string) []string {
	safe := []string{} // never nil, which would make os/exec pass on everything
	for _, variable := range environ {
		name, _, _ := strings.Cut(variable, "=")
		if slices.Contains(passedOn, strings.ToUpper(name)) {
			safe = append(safe, variable)
		}
	}
	return safe
}
