package store

import (
	"context"
	"errors"
	"net"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlitecodes "modernc.org/sqlite/lib"
)

// Fault is the kind of reason why the database takes no writes. Unlike an error's
// text it holds no path or host name, so it may be shown to anyone. The values are
// released names: /readyz and the metrics show them.
type Fault string

const (
	FaultDiskFull      Fault = "disk_full"
	FaultReadOnly      Fault = "read_only"
	FaultLocked        Fault = "locked"
	FaultUnreachable   Fault = "unreachable"
	FaultFileGone      Fault = "file_gone"
	FaultNewerFormat   Fault = "newer_format"
	FaultSecretChanged Fault = "secret_changed"
	FaultOther         Fault = "write_failed"
)

// FaultText describes a [Fault] to the operator.
type FaultText struct{ Problem, Advice string }

// Faults describes every fault.
var Faults = map[Fault]FaultText{
	FaultDiskFull: {"the database's disk is full", "free some space; no restart is needed"},
	FaultReadOnly: {"the database is read-only",
		"connect to the primary and not to a replica, and check default_transaction_read_only or the file's permissions"},
	FaultLocked:      {"another program holds the database's lock", "end that program's transaction"},
	FaultUnreachable: {"the database does not answer", "check that it is running, and can be reached from here"},
	FaultFileGone: {"a file of the database was deleted or replaced while it was in use",
		"stop sparekey, restore a backup if the database is gone, and start it again"},
	FaultNewerFormat:   {"a newer release of sparekey has upgraded the database", "run that release here too"},
	FaultSecretChanged: {"the secret has been rotated or reset", "restart sparekey with the new secret"},
	FaultOther:         {"the database takes no writes", "look for the cause in the logs of sparekey and the database"},
}

// postgresFaults is by SQLSTATE.
var postgresFaults = map[string]Fault{
	"53100": FaultDiskFull, // disk_full
	"25006": FaultReadOnly, // read_only_sql_transaction
	"55P03": FaultLocked,   // lock_not_available
}

// sqliteFaults is by primary result code.
var sqliteFaults = map[int]Fault{
	sqlitecodes.SQLITE_FULL:     FaultDiskFull,
	sqlitecodes.SQLITE_READONLY: FaultReadOnly,
	sqlitecodes.SQLITE_BUSY:     FaultLocked,
}

// FaultOf returns the kind of a failed write's error, or "" for nil.
func FaultOf(err error) Fault {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && postgresFaults[refusal.Code] != "" {
		return postgresFaults[refusal.Code]
	}
	if refusal, ok := errors.AsType[*sqlite.Error](err); ok {
		primaryCode := refusal.Code() & 0xff
		if fault, known := sqliteFaults[primaryCode]; known {
			return fault
		}
	}
	_, cannotConnect := errors.AsType[*pgconn.ConnectError](err)
	_, connectionFailed := errors.AsType[*net.OpError](err)
	switch {
	case err == nil:
		return ""
	case errors.Is(err, ErrFileGone):
		return FaultFileGone
	case errors.Is(err, ErrUpgraded):
		return FaultNewerFormat
	case errors.Is(err, ErrSecretChanged):
		return FaultSecretChanged
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return FaultDiskFull
	case errors.Is(err, syscall.EROFS):
		return FaultReadOnly
	case cannotConnect, connectionFailed, errors.Is(err, context.DeadlineExceeded):
		return FaultUnreachable
	default:
		return FaultOther
	}
}
