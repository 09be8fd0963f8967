package file

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// swapFiles makes two files trade places in one step. Tests replace it, to act
// as another program at the worst moment.
var swapFiles = func(a, b string) error {
	return unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, unix.RENAME_EXCHANGE)
}

// replaceFile puts what change makes of a file's content in the file's place,
// atomically. It returns errBusy, with the file as another program left it, if
// that program holds a lock or edits the file meanwhile.
func replaceFile(configuredPath string, lockFiles []string, change func(string) (string, error)) error {
	return withLockedFile(configuredPath, lockFiles, func(old version, folder *os.File) error {
		content, err := change(old.content)
		if err != nil {
			return err
		}
		if err := checkReplaceable(old); err != nil {
			return err
		}
		next, err := writeBeside(old, content)
		if err != nil {
			return err
		}
		defer next.file.Close()
		if err := install(next, old); err != nil {
			return err
		}
		if err := folder.Sync(); err != nil {
			return fmt.Errorf("save the folder of the password file: %w", err)
		}
		return nil
	})
}

// withLockedFile takes the locks, reads the file, and calls use.
func withLockedFile(configuredPath string, lockFiles []string, use func(old version, folder *os.File) error) error {
	// The file itself is replaced, so that a symbolic link to it stays a link.
	path, err := filepath.EvalSymlinks(configuredPath)
	if err != nil {
		return explainOpenError(configuredPath, err)
	}
	folder, err := lockFolder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	removeLockFiles, err := createLockFiles(filepath.Dir(configuredPath), lockFiles)
	if err != nil {
		return err
	}
	defer removeLockFiles()

	old, err := openVersion(path)
	if err != nil {
		return err
	}
	defer old.file.Close()
	return use(old, folder)
}

// version is an open file, with its state at the time when it was opened.
type version struct {
	path    string
	file    *os.File
	content string
	info    fs.FileInfo
	access  access
}

func openVersion(path string) (version, error) {
	file, err := openRegular(path)
	if err != nil {
		return version{}, err
	}
	v := version{path: path, file: file}
	v.content, err = readWhole(file)
	if err == nil {
		v.info, err = file.Stat()
	}
	if err == nil {
		v.access, err = readAccess(file)
	}
	if err != nil {
		file.Close()
		return version{}, err
	}
	return v, nil
}

// isAt reports whether this very file is at the path, unchanged.
func (v version) isAt(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && os.SameFile(info, v.info) && v.isUnchanged()
}

func (v version) isUnchanged() bool {
	content, err := readWhole(v.file)
	if err != nil || content != v.content {
		return false
	}
	now, err := readAccess(v.file)
	return err == nil && now.equal(v.access)
}

// install puts next in the place of old.
//
// Most tools take no lock, so one may edit the file between our last look and a
// rename, which would destroy that edit. Swapping the two files keeps the
// displaced one, so it can be compared afterwards and put back if it differs.
func install(next, old version) error {
	if !old.isAt(old.path) {
		os.Remove(next.path)
		return errBusy
	}
	err := swapFiles(next.path, old.path)
	if cannotSwap(err) {
		return installByRename(next, old)
	}
	if err != nil {
		os.Remove(next.path)
		return explainRenameError(old.path, err)
	}
	displaced := next.path
	if old.isAt(displaced) {
		os.Remove(displaced) // doctor reports a file that is left behind
		return nil
	}

	if err := swapFiles(displaced, old.path); err != nil {
		return editConflict(old.path, displaced)
	}
	if !next.isAt(displaced) {
		// Our version was edited too, in the moment for which it was in place.
		return editConflict(old.path, displaced)
	}
	os.Remove(displaced)
	return errBusy
}

func cannotSwap(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EOPNOTSUPP)
}

// installByRename is for file systems that cannot swap files, such as NFS. The
// old file is still open, so an edit that went into it can be saved.
func installByRename(next, old version) error {
	if err := os.Rename(next.path, old.path); err != nil {
		os.Remove(next.path)
		return explainRenameError(old.path, err)
	}
	content, err := readWhole(old.file)
	if errors.Is(err, unix.ESTALE) {
		return nil // the NFS server has already dropped the old file
	}
	if err != nil {
		return fmt.Errorf("an edit that another program was making to %s may be lost; check the file", old.path)
	}
	if content == old.content {
		return nil
	}
	rescued, err := writeBeside(old, content)
	if err != nil {
		return fmt.Errorf("an edit that another program made to %s is lost: %w", old.path, err)
	}
	rescued.file.Close()
	return editConflict(old.path, rescued.path)
}

func editConflict(path, otherVersion string) error {
	return fmt.Errorf("another program changed %s at the same moment; its version is kept as %s: compare the two",
		path, otherVersion)
}

// probeReplace goes through a write without touching the file itself. It also
// reports whether the file system can swap files.
func probeReplace(configuredPath string, lockFiles []string) (canSwap bool, err error) {
	err = withLockedFile(configuredPath, lockFiles, func(old version, _ *os.File) error {
		if err := checkReplaceable(old); err != nil {
			return err
		}
		var copies [2]string
		for i := range copies {
			copied, err := writeBeside(old, old.content)
			if err != nil {
				return err
			}
			copied.file.Close()
			copies[i] = copied.path
			defer os.Remove(copied.path)
		}
		err := swapFiles(copies[0], copies[1])
		if err != nil && !cannotSwap(err) {
			return explainRenameError(old.path, err)
		}
		canSwap = err == nil
		return nil
	})
	return canSwap, err
}
