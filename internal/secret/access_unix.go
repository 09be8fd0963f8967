//go:build unix

package secret

import (
	"io/fs"
	"os"
	"syscall"
)

// copyAccess gives a new file the owner and group of another, and lets that group read it if
// it may read the other. It does nothing if like is nil.
func copyAccess(file *os.File, like fs.FileInfo) error {
	if like == nil {
		return nil
	}
	owner, ok := like.Sys().(*syscall.Stat_t)
	if !ok {
		return nil
	}
	if err := file.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
		if int(owner.Uid) == os.Geteuid() {
			return nil // only the group cannot be kept, so the file stays its owner's alone
		}
		return err
	}
	const ownerOnly, groupRead = 0o600, 0o040
	return file.Chmod(ownerOnly | like.Mode()&groupRead)
}
