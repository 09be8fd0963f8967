package file

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// access is all that decides who may use a file.
type access struct {
	owner, group int
	mode         uint32
	// attributes are the extended attributes. They include the access control
	// list and the SELinux label.
	attributes map[string]string
}

func (a access) equal(b access) bool {
	return a.owner == b.owner && a.group == b.group && a.mode == b.mode && maps.Equal(a.attributes, b.attributes)
}

// writeBeside writes the content to a new file in the folder of old, with the
// same access, and saves it to disk.
func writeBeside(old version, content string) (version, error) {
	folder := filepath.Dir(old.path)
	file, err := os.CreateTemp(folder, temporaryPrefix(old.path))
	if err != nil {
		return version{}, explainFolderError(folder, err)
	}
	err = errors.Join(fill(file, old, content), file.Close())
	if err != nil {
		os.Remove(file.Name())
		return version{}, err
	}
	written, err := openVersion(file.Name())
	if err != nil {
		os.Remove(file.Name())
		return version{}, err
	}
	if !written.access.equal(old.access) {
		written.file.Close()
		os.Remove(file.Name())
		return version{}, &obstacle{
			cause: fmt.Sprintf("a new file in %s does not keep the owner, mode and attributes of %s", folder, old.path),
			fix:   "move the file to a local file system, and make sparekey's user its owner",
		}
	}
	return written, nil
}

func fill(file *os.File, old version, content string) error {
	if _, err := file.WriteString(content); err != nil {
		return err
	}
	if err := os.Chtimes(file.Name(), time.Time{}, nextModTime(old.info.ModTime(), time.Now())); err != nil {
		return err
	}
	if err := copyAccess(file, old); err != nil {
		return err
	}
	return file.Sync()
}

// nextModTime is always in a later second than the previous time. Dovecot rereads
// the file only if its size or that second differs, and a new hash is usually as
// long as the old one.
func nextModTime(previous, now time.Time) time.Time {
	if now.Unix() > previous.Unix() {
		return now
	}
	return time.Unix(previous.Unix()+1, 0)
}

// copyAccess changes only what differs, since a sandbox may forbid the calls. The
// owner comes last, because only the owner may change the rest.
func copyAccess(file *os.File, old version) error {
	want := old.access
	have, err := readAccess(file)
	if err != nil {
		return err
	}
	if have.group != want.group {
		if err := file.Chown(-1, want.group); err != nil {
			return cannotKeepGroup(old.path, want.group)
		}
	}
	descriptor := int(file.Fd())
	for name := range have.attributes {
		// A new file inherits its folder's default access control list.
		if _, wanted := want.attributes[name]; !wanted {
			if err := unix.Fremovexattr(descriptor, name); err != nil {
				return cannotKeepAttribute(old.path, name, err)
			}
		}
	}
	for name, value := range want.attributes {
		if present, found := have.attributes[name]; !found || present != value {
			if err := unix.Fsetxattr(descriptor, name, []byte(value), 0); err != nil {
				return cannotKeepAttribute(old.path, name, err)
			}
		}
	}
	if err := unix.Fchmod(descriptor, want.mode); err != nil {
		return fmt.Errorf("set the mode of %s: %w", file.Name(), err)
	}
	if have.owner != want.owner {
		if err := file.Chown(want.owner, -1); err != nil {
			return cannotKeepOwner(old.path, want.owner)
		}
	}
	return nil
}

func readAccess(file *os.File) (access, error) {
	var status unix.Stat_t
	if err := unix.Fstat(int(file.Fd()), &status); err != nil {
		return access{}, fmt.Errorf("read the owner of %s: %w", file.Name(), err)
	}
	attributes, err := readAttributes(int(file.Fd()))
	if err != nil {
		return access{}, fmt.Errorf("read the extended attributes of %s: %w", file.Name(), err)
	}
	return access{owner: int(status.Uid), group: int(status.Gid), mode: status.Mode &^ unix.S_IFMT, attributes: attributes}, nil
}

func readAttributes(descriptor int) (map[string]string, error) {
	// Linux allows no more than this for the list of names, or for one value.
	buffer := make([]byte, 64<<10)
	size, err := unix.Flistxattr(descriptor, buffer)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	attributes := map[string]string{}
	for name := range strings.SplitSeq(string(buffer[:size]), "\x00") {
		// The kernel computes these two from each file's own content.
		if name == "" || name == "security.ima" || name == "security.evm" {
			continue
		}
		size, err := unix.Fgetxattr(descriptor, name, buffer)
		if err != nil {
			return nil, err
		}
		attributes[name] = string(buffer[:size])
	}
	return attributes, nil
}
