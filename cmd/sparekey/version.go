package main

import (
	"cmp"
	"regexp"
	"runtime"
	"runtime/debug"
)

// version is set by a release build, with -ldflags "-X main.version=v1.2.3".
var version string

type versionCommand struct {
	jsonFlag
}

// build describes this binary.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func thisBuild() build {
	b := build{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Version = cmp.Or(b.Version, info.Main.Version)
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				b.Commit = setting.Value
			}
		}
	}
	// After "go install", the commit is only in the version.
	if match := regexp.MustCompile(`\d{14}-([0-9a-f]{12})`).FindStringSubmatch(b.Version); match != nil {
		b.Commit = cmp.Or(b.Commit, match[1])
	}
	if b.Version == "" || b.Version == "(devel)" {
		b.Version = "devel"
	}
	return b
}

func (c *versionCommand) Run() error {
	b := thisBuild()
	if c.JSON {
		return printJSON(b)
	}
	say("sparekey %s (commit %.12s, %s, %s)", b.Version, cmp.Or(b.Commit, "unknown"), b.Go, b.Platform)
	return nil
}
