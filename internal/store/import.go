package store

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

const (
	// importBatch is how many users one transaction adds. Other writes wait for one batch at most.
	importBatch = 5000
	// importPause is the time between two batches on SQLite. A process that waits for the
	// write lock tries again only every 100 ms, and would miss a shorter gap.
	importPause = 110 * time.Millisecond
)

var errImportOvertaken = hint.New("nothing was imported, because an address of the file was taken meanwhile, "+
	"or the import was paused for too long", "run it again")

// Commit turns all staged rows into users, or none of them, and returns their number.
//
// It adds them in batches, so that a running service never waits long. They stay
// hidden (see visibleUsers) until the transaction of the last batch shows them all.
// What a failed or killed import leaves behind stays hidden until [DB.SweepImports].
func (im *Import) Commit(ctx context.Context, now func() time.Time) (int64, error) {
	run := importRun{id: rand.Int64N(1<<62) + 1, realm: im.realm, startedAt: now()}
	var added int64
	var lastAddress string
	var mayWriteAt time.Time
	for {
		batch, err := im.batchAfter(ctx, lastAddress)
		if err != nil {
			return 0, err
		}
		batch.isFirst = added == 0
		time.Sleep(time.Until(mayWriteAt))
		at := now()
		err = im.db.Write(ctx, func(ctx context.Context, tx *Tx) error { return run.add(ctx, tx, batch, at) })
		if err != nil {
			return 0, err
		}
		added += int64(len(batch.addresses))
		if batch.isLast {
			return added, nil
		}
		lastAddress = batch.addresses[len(batch.addresses)-1]
		if !im.db.postgres {
			mayWriteAt = time.Now().Add(importPause)
		}
	}
}

// userBatch is the users of one transaction.
type userBatch struct {
	addresses []string
	// rows is a JSON array. Each item is [id, address, email, name, hash, disabled].
	rows            string
	isFirst, isLast bool
}

// batchAfter reads the next staged users in order of address, and gives them ids that
// rise too. A batch then changes few pages of either index, which makes it quick to write.
func (im *Import) batchAfter(ctx context.Context, lastAddress string) (userBatch, error) {
	fields := func(u *User) []any { return []any{&u.Address, &u.Email, &u.Name, &u.Hash, &u.Disabled} }
	users, err := queryRows(ctx, im.staging, fields, `
		SELECT address, email, name, hash, disabled FROM staged WHERE address > $1 ORDER BY address LIMIT $2`,
		lastAddress, importBatch)
	if err != nil {
		return userBatch{}, err
	}
	batch := userBatch{addresses: make([]string, len(users)), isLast: len(users) < importBatch}
	table := make([][6]string, len(users))
	for i, u := range users {
		id, err := uuid.NewV7()
		if err != nil {
			return userBatch{}, err
		}
		batch.addresses[i] = u.Address
		table[i] = [6]string{id.String(), u.Address, u.Email, u.Name, u.Hash, strconv.FormatBool(u.Disabled)}
	}
	rows, err := json.Marshal(table)
	batch.rows = string(rows)
	return batch, err
}

// importRun is what the batches of one import share.
type importRun struct {
	id        int64
	realm     string
	startedAt time.Time
}

// add stores one batch. With the last, it shows all users of the import.
func (run importRun) add(ctx context.Context, tx *Tx, batch userBatch, now time.Time) error {
	if err := tx.takeFromImports(ctx, run.realm, batch.addresses...); err != nil {
		return err
	}
	if batch.isFirst {
		if err := tx.exec(ctx, `INSERT INTO unfinished_imports VALUES ($1, $2, FALSE)`, run.id, now); err != nil {
			return err
		}
	}
	isAlive, err := tx.execAffected(ctx,
		`UPDATE unfinished_imports SET touched_at = $2 WHERE id = $1 AND NOT abandoned`, run.id, now)
	if err != nil {
		return err
	}
	if !isAlive {
		return errImportOvertaken
	}

	source := `jsonb_each($1)`
	if tx.postgres {
		source = `jsonb_array_elements(CAST($1 AS jsonb))`
	}
	// Without a WHERE, SQLite would read ON CONFLICT as part of a join.
	added, err := tx.execCount(ctx, `
		INSERT INTO users (id, address, email, name, hash, disabled, realm, created_at, import_id)
		SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, (value ->> 5) = 'true', $2, $3, $4
		FROM `+source+` WHERE TRUE ON CONFLICT DO NOTHING`, batch.rows, run.realm, run.startedAt, run.id)
	if err != nil {
		return err
	}
	if added != int64(len(batch.addresses)) {
		return errImportOvertaken
	}
	if !batch.isLast {
		return nil
	}
	return tx.exec(ctx, `DELETE FROM unfinished_imports WHERE id = $1`, run.id)
}
