package file

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// checkReplaceable finds the files that cannot be replaced safely, before anything is written.
func checkReplaceable(old version) error {
	var extended unix.Statx_t
	// An old kernel has no statx. The rename then fails, and gives the cause.
	if err := unix.Statx(unix.AT_FDCWD, old.path, 0, 0, &extended); err == nil {
		if extended.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0 {
			return mountedAlone(old.path)
		}
		if extended.Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0 {
			return &obstacle{
				cause: old.path + " is marked immutable or append-only",
				fix:   "run: chattr -ia " + old.path,
			}
		}
	}
	var status unix.Stat_t
	if err := unix.Fstat(int(old.file.Fd()), &status); err != nil {
		return fmt.Errorf("count the names of %s: %w", old.path, err)
	}
	if status.Nlink > 1 {
		return &obstacle{
			cause: fmt.Sprintf("%s has %d hard links, and the others would keep the old password", old.path, status.Nlink),
			fix:   "replace the others with symbolic links",
		}
	}
	if !canSeeWriters(old.file) {
		return &obstacle{
			cause: fmt.Sprintf("%s belongs to %s, so the user %s cannot see whether another program is editing it",
				old.path, userName(int(status.Uid)), ownName()),
			fix: becomeOwner(old.path),
		}
	}
	return nil
}

func mountedAlone(path string) *obstacle {
	return &obstacle{
		cause: path + " is mounted as a single file, which cannot be replaced",
		fix:   "mount the folder that holds it, here and in the server's container",
	}
}

func explainFolderError(folder string, err error) error {
	switch {
	case errors.Is(err, unix.EROFS):
		return &obstacle{
			cause: fmt.Sprintf("the folder %s is mounted read-only", folder),
			fix: fmt.Sprintf("under systemd, add ReadWritePaths=%s in a drop-in; "+
				"in a container, mount the whole folder, and without :ro", folder),
		}
	case errors.Is(err, fs.ErrPermission):
		return &obstacle{
			cause: fmt.Sprintf("the user %s may not list and create files in %s, which a safe write needs", ownName(), folder),
			fix: "keep the file in a folder of its own that belongs to this user; " +
				"in a container, mount that whole folder (docs/password-files.md)",
		}
	}
	return err
}

func explainRenameError(path string, err error) error {
	switch {
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EXDEV):
		return mountedAlone(path)
	case errors.Is(err, fs.ErrNotExist):
		return errBusy // some editors move the file away while they save it
	case errors.Is(err, fs.ErrPermission):
		return &obstacle{
			cause: fmt.Sprintf("the user %s may not replace %s", ownName(), path),
			fix:   fmt.Sprintf("make this user the owner of the file and of %s", filepath.Dir(path)),
		}
	}
	return fmt.Errorf("replace %s: %w", path, err)
}

func cannotKeepOwner(path string, owner int) *obstacle {
	return &obstacle{
		cause: fmt.Sprintf("%s belongs to %s, and the user %s may not give a new file that owner",
			path, userName(owner), ownName()),
		fix: becomeOwner(path),
	}
}

func becomeOwner(path string) string {
	return fmt.Sprintf("let the server read the file through its group and run: chown %s %s; "+
		"or give sparekey the capabilities CAP_CHOWN and CAP_LEASE", ownName(), path)
}

func cannotKeepGroup(path string, group int) *obstacle {
	name := groupName(group)
	return &obstacle{
		cause: fmt.Sprintf("%s has the group %s, and the user %s may not give a new file that group", path, name, ownName()),
		fix: fmt.Sprintf("have the folder hand down the group: chgrp %s %s && chmod g+s %[2]s",
			name, filepath.Dir(path)),
	}
}

func cannotKeepAttribute(path, name string, err error) *obstacle {
	return &obstacle{
		cause: fmt.Sprintf("a new file cannot be given the same extended attribute %s as %s: %v", name, path, err),
		fix:   "remove the attribute or let this user set it; under systemd, an access control list needs PrivateUsers=no",
	}
}

func ownName() string { return userName(os.Geteuid()) }

// userName falls back on the number, since a container may have no list of users.
func userName(id int) string {
	if found, err := user.LookupId(strconv.Itoa(id)); err == nil {
		return found.Username
	}
	return strconv.Itoa(id)
}

func groupName(id int) string {
	if found, err := user.LookupGroupId(strconv.Itoa(id)); err == nil {
		return found.Name
	}
	return strconv.Itoa(id)
}
