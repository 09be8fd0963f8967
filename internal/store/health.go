package store

import (
	"context"
	"errors"
	"io/fs"
)

// Health is the state of a database, as a process that does not serve it sees it.
type Health struct {
	// WriteErr is why a trial write failed, or nil.
	WriteErr error
	// The rest is known only if the database has the current format.
	Requests   []QueueBacklog
	Deliveries []Backlog
}

// Examine looks at a database that exists, and changes nothing: its trial write is rolled
// back. SQLite does not touch the disk for such a write, so it does not notice a full one.
func Examine(ctx context.Context, databaseURL string) (Health, error) {
	db, err := connect(databaseURL, false)
	if err != nil {
		return Health{}, err
	}
	defer db.Close()
	version, err := db.checkVersion(ctx)
	if err != nil {
		return Health{}, err
	}
	health := Health{WriteErr: db.tryWrite(ctx, version > 0)}
	if version != Version {
		return health, nil
	}
	var requestsErr, deliveriesErr error
	health.Requests, requestsErr = db.QueueBacklogs(ctx)
	health.Deliveries, deliveriesErr = db.Backlogs(ctx)
	return health, errors.Join(requestsErr, deliveriesErr)
}

func (db *DB) tryWrite(ctx context.Context, hasTables bool) error {
	sqlTx, err := db.writePool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = sqlTx.Rollback() }()
	tx := &Tx{Queries: Queries{runner: sqlTx, postgres: db.postgres}}
	if !hasTables {
		return tx.exec(ctx, `CREATE TABLE sparekey_trial (id BIGINT)`)
	}
	return tx.SetMeta(ctx, MetaProbe, "trial")
}

// HasUsers reports whether a database has any built-in account, without creating or changing it.
func HasUsers(ctx context.Context, databaseURL string) (bool, error) {
	db, err := connect(databaseURL, false)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	defer db.Close()
	version, err := db.checkVersion(ctx)
	if err != nil {
		return false, err
	}
	if version == 0 {
		return false, nil
	}
	// This counts hidden users too, so that it also works on an older format.
	return queryValue[bool](ctx, db.Queries, `SELECT EXISTS (SELECT 1 FROM users)`)
}
