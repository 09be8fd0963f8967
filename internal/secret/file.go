package secret

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/sparekey/sparekey/token"
)

// FileFor returns the path of the file that holds the secret of a SQLite database.
func FileFor(database string) string { return database + ".secret" }

// Read returns the secret in a file.
func Read(path string) (string, error) {
	text, err := os.ReadFile(path)
	return strings.TrimSpace(string(text)), err
}

// Create writes a new secret to a file that only its owner can read, and returns the
// secret. If two processes do so at once, both get the same one.
func Create(path string) (string, error) {
	if err := writeOnce(path, token.New(), nil); err != nil {
		return "", err
	}
	return Read(path) // another process may have been first
}

// writeOnce stores a secret in a new file, which appears whole or not at all. A file that
// exists is left as it is. If like is not nil, the new file gets its owner and permissions.
func writeOnce(path, secret string, like fs.FileInfo) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".secret-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, writeErr := temp.WriteString(secret + "\n")
	if err := errors.Join(writeErr, copyAccess(temp, like), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := publish(temp.Name(), path); err != nil {
		return err
	}
	syncFolder(filepath.Dir(path))
	return nil
}

// publish gives a finished file its final name. It prefers a hard link to a rename,
// because a link never replaces a secret that another process has just created.
func publish(tempPath, path string) error {
	err := os.Link(tempPath, path)
	if err == nil || errors.Is(err, fs.ErrExist) {
		return nil
	}
	// Some shared folders do not support hard links.
	return os.Rename(tempPath, path)
}

// syncFolder makes a new file's name survive a power cut. Not every system can do
// that, so errors are ignored.
func syncFolder(path string) {
	folder, err := os.Open(path)
	if err != nil {
		return
	}
	_ = folder.Sync()
	folder.Close()
}
