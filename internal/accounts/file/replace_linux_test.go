package file

import (
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const nobody = 65534

// beforeSwaps runs one step before each of the next swaps. That is the worst
// moment for another program's edit, since sparekey has had its last look.
func (f testFile) beforeSwaps(steps ...func() error) {
	f.get("ann") // the first look-up tries a write on copies, which must not use up a step
	realSwap := swapFiles
	f.Cleanup(func() { swapFiles = realSwap })
	swapFiles = func(a, b string) error {
		if len(steps) > 0 {
			step := steps[0]
			steps = steps[1:]
			if err := step(); err != nil {
				return err
			}
		}
		return realSwap(a, b)
	}
}

// appendLine edits the file in place, as htpasswd does.
func (f testFile) appendLine(line string) error {
	return os.WriteFile(f.path, []byte(f.content()+line+"\n"), 0o640)
}

func (f testFile) wantNothingLeftBehind() {
	f.Helper()
	if files, _ := os.ReadDir(filepath.Dir(f.path)); len(files) != 1 {
		f.Errorf("got the files %v, want only the password file", files)
	}
}

func (f testFile) access() access {
	f.Helper()
	v, err := openVersion(f.path)
	f.must(err)
	v.file.Close()
	return v.access
}

func (f testFile) replaceOnce() error {
	return replaceFile(f.path, f.preset.LockFiles, func(content string) (string, error) { return content + "#\n", nil })
}

func TestLastMomentEditIsKept(t *testing.T) {
	for name, edit := range map[string]func(testFile) error{
		"in place": func(f testFile) error { return f.appendLine("bob:") },
		"by rename": func(f testFile) error {
			f.must(os.WriteFile(f.path+".new", []byte(f.content()+"bob:\n"), 0o640))
			return os.Rename(f.path+".new", f.path)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, htpasswd, "ann:HASH\n")
			f.beforeSwaps(func() error { return edit(f) })
			f.must(f.reset("ann"))
			f.wantNewPassword("ann")
			f.get("bob")
			f.wantNothingLeftBehind()
		})
	}
}

func TestLastMomentLockStopsReset(t *testing.T) {
	f := newTestFile(t, htpasswd, "ann:HASH\n")
	locked := strings.Replace(f.content(), ":", ":!", 1)
	f.beforeSwaps(func() error { return os.WriteFile(f.path, []byte(locked), 0o640) })
	if err := f.reset("ann"); !errors.Is(err, account.ErrChanged) || f.content() != locked {
		t.Errorf("got %v and %q, want ErrChanged and %q", err, f.content(), locked)
	}
}

func TestEditThatCannotBeMergedIsSavedAndReported(t *testing.T) {
	for name, steps := range map[string]func(testFile) []func() error{
		"two edits": func(f testFile) []func() error {
			return []func() error{
				func() error { return f.appendLine("bob:") },
				func() error { return f.appendLine("rescued:") },
			}
		},
		"no swap": func(f testFile) []func() error {
			return []func() error{func() error { return errors.Join(f.appendLine("rescued:"), unix.EINVAL) }}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, htpasswd, "ann:HASH\n")
			f.beforeSwaps(steps(f)...)
			err := f.reset("ann")
			kept, _ := filepath.Glob(filepath.Join(filepath.Dir(f.path), temporaryPrefix(f.path)+"*"))
			if len(kept) != 1 {
				t.Fatalf("got %v and the files %v, want one kept version", err, kept)
			}
			wantError(t, err, kept[0])
			if content, _ := os.ReadFile(kept[0]); !strings.Contains(string(content), "rescued:") {
				t.Errorf("got the kept version %q, want the other program's line in it", content)
			}
			f.wantFinding(check.Warn, kept[0])
		})
	}
}

func TestFileSystemWithoutSwap(t *testing.T) {
	f := newTestFile(t, htpasswd, "ann:HASH\n")
	unsupported := func() error { return unix.EINVAL }
	f.beforeSwaps(unsupported, unsupported)
	f.wantFinding(check.Warn, "cannot swap")
	f.must(f.reset("ann"))
	f.wantNewPassword("ann")
	f.wantNothingLeftBehind()
}

func TestWriteWaitsForOtherPrograms(t *testing.T) {
	for name, hold := range map[string]func(testFile) (release func() error){
		"open for writing": func(f testFile) func() error {
			file, err := os.OpenFile(f.path, os.O_WRONLY, 0)
			f.must(err)
			return file.Close
		},
		"flock on the folder": func(f testFile) func() error {
			folder, err := lockFolder(filepath.Dir(f.path))
			f.must(err)
			return folder.Close
		},
		"lock file, until it is stale": func(f testFile) func() error {
			lock := filepath.Join(filepath.Dir(f.path), "check-for-changes.sh.lock")
			f.must(os.WriteFile(lock, nil, 0o644))
			return func() error { return os.Chtimes(lock, time.Time{}, time.Now().Add(-2*staleLockAge)) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, dockerMailserver, "ann|HASH\n")
			before := f.content()
			release := hold(f)
			if err := f.replaceOnce(); !errors.Is(err, errBusy) || f.content() != before {
				t.Errorf("got %v and %q, want errBusy and no change", err, f.content())
			}
			f.must(release())
			f.must(f.replaceOnce())
			f.wantNothingLeftBehind()
		})
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "only root can give files to other users")
	}
}

// readerACL is an access control list in the kernel's form. It lets user 33 read.
func readerACL() []byte {
	acl, _ := hex.DecodeString("02000000" + "01000600ffffffff" + "0200040021000000" +
		"04000400ffffffff" + "10000400ffffffff" + "20000000ffffffff")
	return acl
}

func TestWriteKeepsAccess(t *testing.T) {
	needRoot(t)
	for name, prepare := range map[string]func(path string) error{
		"owner and mode": func(path string) error { return errors.Join(os.Chown(path, 1234, 5678), os.Chmod(path, 0o604)) },
		"attribute":      func(path string) error { return unix.Setxattr(path, "user.note", []byte("kept"), 0) },
		"ACL":            func(path string) error { return unix.Setxattr(path, "system.posix_acl_access", readerACL(), 0) },
		"no ACL, though the folder hands one down": func(path string) error {
			return unix.Setxattr(filepath.Dir(path), "system.posix_acl_default", readerACL(), 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, htpasswd, "ann:HASH\n")
			err := prepare(f.path)
			if errors.Is(err, unix.EOPNOTSUPP) {
				t.Skip("the temporary folder's file system has no such attributes")
			}
			f.must(err)
			want := f.access()
			f.wantFinding(check.OK, "may replace")
			f.must(f.reset("ann"))
			if got := f.access(); !got.equal(want) {
				t.Errorf("got %+v, want %+v", got, want)
			}
			f.wantNothingLeftBehind()
		})
	}
}

func TestSymbolicLinkStaysALink(t *testing.T) {
	target := newTestFile(t, htpasswd, "ann:HASH\n")
	link := filepath.Join(t.TempDir(), "link")
	target.must(os.Symlink(target.path, link))
	target.must(openTestFile(t, config.Accounts{URL: "file:" + link, Preset: htpasswd}).reset("ann"))
	target.wantNewPassword("ann")
	if got, err := os.Readlink(link); got != target.path {
		t.Errorf("got the link %q, %v; want %q", got, err, target.path)
	}
}

// wantObstacle checks that a reset writes nothing, and that doctor names the cause too.
func (f testFile) wantObstacle(cause string) {
	f.Helper()
	before := f.content()
	if got := f.get("ann").Unsupported; !strings.Contains(got, cause) {
		f.Errorf("got the account marked %q, want it marked with %q", got, cause)
	}
	err := f.reset("ann")
	wantError(f.T, err, cause)
	if !errors.Is(err, account.ErrUnsupported) || f.content() != before {
		f.Errorf("got %v and %q, want ErrUnsupported and no change", err, f.content())
	}
	f.wantFinding(check.Fail, cause)
	f.wantNothingLeftBehind()
}

func TestHardLinkIsRefused(t *testing.T) {
	f := newTestFile(t, htpasswd, "ann:HASH\n")
	f.must(os.Link(f.path, filepath.Join(t.TempDir(), "other")))
	f.wantObstacle("hard links")
}

func TestSingleFileMountIsRefused(t *testing.T) {
	f := newTestFile(t, htpasswd, "ann:HASH\n")
	if err := unix.Mount(f.path, f.path, "", unix.MS_BIND, ""); err != nil {
		t.Skip("this user may not mount:", err)
	}
	defer func() { f.must(unix.Unmount(f.path, 0)) }()
	f.wantObstacle("mount the folder")
}

func TestMissingRightIsNamed(t *testing.T) {
	needRoot(t)
	const otherID = 1234
	for name, c := range map[string]struct {
		folderOwner, fileOwner, fileGroup int
		folderMode                        os.FileMode
		wantCause                         string
	}{
		"folder":             {0, nobody, nobody, 0o755, "create files in"},
		"owner":              {nobody, 0, nobody, 0o755, "belongs to root"},
		"group":              {nobody, nobody, otherID, 0o755, "chmod g+s"},
		"as the docs advise": {nobody, nobody, otherID, 0o750 | os.ModeSetgid, ""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newTestFile(t, htpasswd, "ann:HASH\n")
			folder := filepath.Dir(f.path)
			f.must(os.Chmod(filepath.Dir(folder), 0o755))
			f.must(os.Chown(folder, c.folderOwner, c.fileGroup))
			f.must(os.Chmod(folder, c.folderMode))
			f.must(os.Chown(f.path, c.fileOwner, c.fileGroup))

			// These calls change whose rights this one thread has over files.
			runtime.LockOSThread()
			f.must(errors.Join(unix.Setfsgid(nobody), unix.Setfsuid(nobody)))
			defer func() { f.must(errors.Join(unix.Setfsuid(0), unix.Setfsgid(0))) }()
			if c.wantCause == "" {
				f.must(f.reset("ann"))
			} else {
				f.wantObstacle(c.wantCause)
			}
		})
	}
}

// With CAP_CHOWN alone, sparekey could replace another user's file, but would not
// see that a program has it open, and would lose that program's edit.
func TestAnotherUsersFileNeedsTheRightToSeeWriters(t *testing.T) {
	needRoot(t)
	f := newTestFile(t, htpasswd, "ann:HASH\n")
	f.must(os.Chown(f.path, nobody, nobody))

	// Capabilities belong to one thread, which ends with this test.
	runtime.LockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var capabilities [2]unix.CapUserData
	f.must(unix.Capget(&header, &capabilities[0]))
	capabilities[0].Effective &^= 1 << unix.CAP_LEASE
	f.must(unix.Capset(&header, &capabilities[0]))
	f.wantObstacle("CAP_LEASE")
}
