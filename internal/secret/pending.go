package secret

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A database and its secret's file cannot change in one step. So the next secret is first
// stored in a pending file, then the database commits its fingerprint, and last the pending
// file replaces the secret's file. Wherever that stops, one of the two files fits the database.
//
// A pending file is named after its secret's fingerprint. Processes therefore never write to
// each other's pending files, and the database itself says which one counts.

const pendingInfix = ".new-"

// realFile returns the secret's file, or its target if it is a symbolic link. Whoever made
// the link expects the secret to stay where it points.
func realFile(database string) string {
	target, err := filepath.EvalSymlinks(FileFor(database))
	if err != nil {
		return FileFor(database)
	}
	return target
}

// PendingFile returns where the secret with this fingerprint waits to replace the database's.
func PendingFile(database, fingerprint string) string {
	return realFile(database) + pendingInfix + fingerprint
}

// ReadCurrent returns the secret beside a SQLite database that has this fingerprint.
func ReadCurrent(database, fingerprint string) (string, error) {
	// The pending file comes first, because another process may promote it at any moment.
	if pending, err := Read(PendingFile(database, fingerprint)); err == nil {
		return pending, nil
	}
	return Read(FileFor(database))
}

// WritePending stores the next secret in its pending file. The file gets the owner and the
// permissions of the one that it will replace, or else of the database, so that the service
// can read it even if root has made it.
func WritePending(database, secret, fingerprint string) error {
	like, err := os.Stat(FileFor(database))
	if err != nil {
		like, err = os.Stat(database)
	}
	if err != nil {
		return err
	}
	return writeOnce(PendingFile(database, fingerprint), secret, like)
}

// Promote makes the pending file with this fingerprint the secret's file, if there is one.
// The database must have committed that fingerprint.
func Promote(database, fingerprint string) error {
	pending := PendingFile(database, fingerprint)
	if _, err := os.Lstat(pending); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	err := os.Rename(pending, realFile(database))
	if errors.Is(err, fs.ErrNotExist) {
		return nil // another process was first
	}
	syncFolder(filepath.Dir(pending))
	return err
}

// PendingFiles lists the pending files of a database.
func PendingFiles(database string) ([]string, error) {
	folder, name := filepath.Split(realFile(database))
	entries, err := os.ReadDir(folder)
	var pending []string
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), name+pendingInfix) {
			pending = append(pending, filepath.Join(folder, entry.Name()))
		}
	}
	return pending, err
}

// KeepAside stores a secret that does not fit the database in a file of its own, and returns
// the file's path. That secret may be the only key to another copy of the database.
func KeepAside(database, secret string) (string, error) {
	return keepCopy(realFile(database)+".unused-", secret, nil)
}

// KeepOld copies the secret in the file to a file of its own, before a rotation replaces it.
// Backups from before the rotation open only with that secret. It returns the copy's path.
func KeepOld(database string) (string, error) {
	current := realFile(database)
	text, err := Read(current)
	if err != nil {
		return "", err
	}
	like, err := os.Stat(current)
	if err != nil {
		return "", err
	}
	return keepCopy(current+".previous-", text, like)
}

// keepCopy stores a secret in a file whose path is prefix and the start of the secret's
// fingerprint, and returns that path. If like is not nil, the file gets its owner and permissions.
func keepCopy(prefix, secret string, like fs.FileInfo) (string, error) {
	keys, err := Derive(secret)
	if err != nil {
		return "", err
	}
	path := prefix + keys.Fingerprint()[:8]
	return path, writeOnce(path, secret, like)
}
