package store

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"slices"
	"sync"
	"time"
)

const (
	// takeOverAfter is how long a node has its own entries to itself. Others may
	// then serve them too, since only one can remove them.
	takeOverAfter = 2 * time.Second

	// The entries that are due are served in one transaction, which has to end in
	// good time even if each has an account and PostgreSQL is far away. Short
	// ones also let the first mails leave while the rest are queued.
	maxBatch         = 128
	maxDue           = 256
	maxDuePostgres   = 128
	maxBatchesAtOnce = 64
)

// Entry is an accepted request whose address has not been looked up.
type Entry struct {
	Address   string `json:"a"`
	At        int64  `json:"t"` // Unix milliseconds
	IP        string `json:"i,omitempty"`
	UserAgent string `json:"u,omitempty"`
	Language  string `json:"l,omitempty"`
	Failures  int    `json:"f,omitempty"`
}

// Batch is the entries that were stored together.
type Batch struct {
	ID      int64
	Entries []Entry
}

// RequestQueue holds one realm's entries.
type RequestQueue struct {
	db    *DB
	realm string
	node  string

	mu      sync.Mutex
	filling *fillingBatch
	writing sync.Mutex
}

type fillingBatch struct {
	entries []Entry
	err     error
	stored  chan struct{}
}

// RequestQueue returns the inbox of a realm. Share one among all callers.
func (db *DB) RequestQueue(realm string) *RequestQueue {
	inbox := &RequestQueue{db: db, realm: realm}
	if db.postgres {
		inbox.node = rand.Text()
	}
	return inbox
}

// Append returns once the entry is durable. The first caller stores the entries
// of all who arrive before its turn.
func (in *RequestQueue) Append(ctx context.Context, entry Entry) error {
	in.mu.Lock()
	first := in.filling == nil || len(in.filling.entries) == maxBatch
	if first {
		in.filling = &fillingBatch{stored: make(chan struct{})}
	}
	batch := in.filling
	batch.entries = append(batch.entries, entry)
	in.mu.Unlock()

	if first {
		in.writing.Lock()
		in.mu.Lock()
		if in.filling == batch {
			in.filling = nil
		}
		in.mu.Unlock()
		batch.err = in.db.Write(context.WithoutCancel(ctx), func(ctx context.Context, tx *Tx) error {
			return in.Put(ctx, tx, batch.entries, time.Time{})
		})
		in.writing.Unlock()
		close(batch.stored)
	}
	<-batch.stored
	return batch.err
}

// Put stores entries that are to be served from due on; zero is at once.
func (in *RequestQueue) Put(ctx context.Context, tx *Tx, entries []Entry, due time.Time) error {
	text, err := json.Marshal(entries)
	if err != nil {
		return err
	}
	return tx.do(ctx, `INSERT INTO inbox (realm, node, size, created_at, due_at, entries) VALUES ($1, $2, $3, $4, $5, $6)`,
		in.realm, in.node, len(entries), entries[0].At, due, string(text))
}

// Due returns the next batches to serve, fresh ones before those that have
// failed, and whether there may be more.
func (in *RequestQueue) Due(ctx context.Context, now time.Time) (batches []Batch, more bool, err error) {
	rows, err := many(ctx, in.db.Queries, batchFields, `
		SELECT id, entries FROM inbox
		WHERE realm = $1 AND due_at <= $2 AND (node = $3 OR created_at <= $4)
		ORDER BY due_at, id LIMIT $5`, in.realm, now, in.node, now.Add(-takeOverAfter), maxBatchesAtOnce)
	room := maxDue
	if in.db.postgres {
		room = maxDuePostgres
	}
	for _, row := range rows {
		if room <= 0 {
			return batches, true, nil
		}
		batch := Batch{ID: row.id}
		if err := json.Unmarshal([]byte(row.entries), &batch.Entries); err != nil {
			return nil, false, err
		}
		batches, room = append(batches, batch), room-len(batch.Entries)
	}
	return batches, len(rows) == maxBatchesAtOnce, err
}

type storedBatch struct {
	id      int64
	entries string
}

func batchFields(b *storedBatch) []any { return []any{&b.id, &b.entries} }

// Remove takes batches out, and returns the ids of those that were still there.
func (in *RequestQueue) Remove(ctx context.Context, tx *Tx, batches []Batch) ([]int64, error) {
	ids := make([]int64, len(batches))
	for i, batch := range batches {
		ids[i] = batch.ID
	}
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	return many(ctx, tx.Queries, itself[int64],
		`DELETE FROM inbox WHERE id IN (SELECT CAST(value AS BIGINT) FROM `+tx.each("$1")+`) RETURNING id`, string(list))
}

// Size returns the number of entries.
func (in *RequestQueue) Size(ctx context.Context) (int64, error) {
	return value[int64](ctx, in.db.Queries, `SELECT CAST(coalesce(sum(size), 0) AS BIGINT) FROM inbox WHERE realm = $1`, in.realm)
}

// Waiting returns the entries for one address.
func (in *RequestQueue) Waiting(ctx context.Context, address string) ([]Entry, error) {
	quoted, err := json.Marshal(address)
	if err != nil {
		return nil, err
	}
	rows, err := many(ctx, in.db.Queries, batchFields, `
		SELECT id, entries FROM inbox WHERE realm = $1 AND replace(entries, $2, '') <> entries ORDER BY id LIMIT 100`,
		in.realm, `"a":`+string(quoted))
	var found []Entry
	for _, row := range rows {
		var entries []Entry
		if err := json.Unmarshal([]byte(row.entries), &entries); err != nil {
			return nil, err
		}
		found = append(found, slices.DeleteFunc(entries, func(e Entry) bool { return e.Address != address })...)
	}
	return found, err
}
