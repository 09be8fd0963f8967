//go:build !linux

package file

import (
	"os"
	"runtime"
)

// Other systems keep access control lists where a copy of the file would lose
// them, so there the file is only read.
var errNotLinux = &obstacle{
	cause: "on " + runtime.GOOS + ", sparekey cannot keep a password file's access rights when it replaces the file",
	fix:   "run sparekey on Linux, or in a container",
}

func replaceFile(string, []string, func(string) (string, error)) error { return errNotLinux }

func probeReplace(string, []string) (canSwap bool, err error) { return false, errNotLinux }

func isOpenForWriting(*os.File) bool { return false }
