package store

import (
	"errors"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

var (
	// ErrNotFound means that there is no such row.
	ErrNotFound = errors.New("not found")

	// ErrNotSQLite means that the operation works only on SQLite.
	ErrNotSQLite = errors.New("the database is PostgreSQL")

	errClosed = errors.New("the database is closed")

	errNotEmpty = hint.New("the PostgreSQL database has been used by sparekey already", "create an empty one")
)

// These are the reasons why [Open] refuses a database.
var (
	ErrBadURL = hint.New("not a database URL", "write sqlite:FILE or postgres://USER@HOST/NAME")

	ErrNewer = hint.New("the database was written by a newer release of sparekey and has been left as it is",
		"run that release, or restore a backup from before the upgrade")

	ErrOlder = hint.New("the database is from an older release", "start `sparekey serve` once to upgrade it")

	ErrForeign = hint.New("the database belongs to another application",
		"give sparekey an empty database or schema of its own, and name the application's in accounts.url")

	ErrMoved = hint.New("the database has been moved to PostgreSQL", "set database to the new URL")
)

// These are the reasons why a database that is open stops working. See [DB.Stopped].
var (
	ErrUpgraded      = errorFor(FaultNewerFormat)
	ErrSecretChanged = errorFor(FaultSecretChanged)
	ErrFileGone      = errorFor(FaultFileGone)
)

// errBadPoolSize is an [ErrBadURL] with advice of its own.
var errBadPoolSize = &advisedError{
	hinted: hint.New("a pool_ parameter of the URL is not valid", "write a number from 1 up, as in pool_max_conns=8"),
	cause:  ErrBadURL,
}

func errorFor(fault Fault) error { return hint.New(Faults[fault].Problem, Faults[fault].Advice) }

// withAdvice turns cause into a [hint.Error], in which errors.Is still finds cause.
func withAdvice(cause error, advice string) error {
	return &advisedError{hinted: hint.New(cause.Error(), advice), cause: cause}
}

type advisedError struct {
	hinted error
	cause  error
}

func (e *advisedError) Error() string   { return e.hinted.Error() }
func (e *advisedError) Unwrap() []error { return []error{e.hinted, e.cause} }
