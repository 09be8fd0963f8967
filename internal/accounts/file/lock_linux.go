package file

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// staleLockAge is when docker-mailserver takes a lock file for the remains of a
// crash, and removes it.
const staleLockAge = time.Minute

// lockFolder opens a folder and locks it until it is closed. The lock keeps out
// other sparekey processes, and scripts that run under flock(1). It is on the
// folder because each write puts another file in the password file's place.
func lockFolder(path string) (*os.File, error) {
	folder, err := os.Open(path)
	if err != nil {
		return nil, explainFolderError(path, err)
	}
	// Any other error means that the file system has no such locks, as on NFS. The
	// comparisons around the write then stand alone.
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		folder.Close()
		return nil, fmt.Errorf("%w: it holds a lock on %s", errBusy, path)
	}
	return folder, nil
}

// createLockFiles creates all the named files in the folder, or none.
func createLockFiles(folder string, names []string) (remove func(), err error) {
	var created []string
	remove = func() {
		for _, path := range created {
			os.Remove(path)
		}
	}
	for _, name := range names {
		path := filepath.Join(folder, name)
		if err := createLockFile(path); err != nil {
			remove()
			return nil, err
		}
		created = append(created, path)
	}
	return remove, nil
}

func createLockFile(path string) error {
	if info, err := os.Lstat(path); err == nil && time.Since(info.ModTime()) > staleLockAge {
		os.Remove(path) // if this fails, the lock is reported as held below
	}
	lock, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w: it holds the lock file %s", errBusy, path)
	}
	if err != nil {
		return explainFolderError(filepath.Dir(path), err)
	}
	return lock.Close()
}

// isOpenForWriting reports whether any process has the file open for writing.
// Linux refuses a read lease on such a file. See also [canSeeWriters].
func isOpenForWriting(file *os.File) bool {
	return errors.Is(tryReadLease(file), unix.EAGAIN) && !isOnNetworkShare(file)
}

// canSeeWriters reports whether [isOpenForWriting] can tell. Only the file's owner
// and a process with CAP_LEASE may ask for a lease.
func canSeeWriters(file *os.File) bool { return !errors.Is(tryReadLease(file), unix.EACCES) }

func tryReadLease(file *os.File) error {
	_, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // closing the file ends the lease too
	}
	return err
}

// isOnNetworkShare reports the file systems that also refuse leases for reasons
// of their own.
func isOnNetworkShare(file *os.File) bool {
	var system unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &system); err != nil {
		return false
	}
	switch uint32(system.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return true
	}
	return false
}
