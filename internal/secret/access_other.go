//go:build !unix

package secret

import (
	"io/fs"
	"os"
)

// copyAccess does nothing here, because a new file inherits the access list of its folder.
func copyAccess(*os.File, fs.FileInfo) error { return nil }
