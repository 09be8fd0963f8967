package main

import (
	"os"
	"os/user"
	"strconv"
	"strings"

	"github.com/sparekey/sparekey/internal/store/audit"
)

// osOperator returns the audit trail's name for whoever runs this command, such as
// "os:ann". No name in admin.operators can have a colon, so the two cannot be confused.
func osOperator() string {
	const maxNameBytes = 100
	return "os:" + audit.Clip(strings.ToValidUTF8(osUserName(), "?"), maxNameBytes)
}

func osUserName() string {
	// Under sudo, the process belongs to a shared account such as root.
	if name := os.Getenv("SUDO_USER"); name != "" {
		return name
	}
	if current, err := user.Current(); err == nil && current.Username != "" {
		return current.Username
	}
	return strconv.Itoa(os.Getuid()) // a container's user often has no name
}
