package store

import (
	"context"
	"iter"
	"time"
)

// RingLength is how many events each ring keeps. A ring is a numbered group of events
// in which a new one pushes out the oldest. Package audit decides what goes into which.
const RingLength = 100_000

// Event is one line of the audit trail. Package audit names the kinds and outcomes.
type Event struct {
	ID        int64     `json:"id"`
	At        time.Time `json:"time"`
	Realm     string    `json:"realm,omitempty"`
	Kind      string    `json:"event"`
	Outcome   string    `json:"outcome"`
	Address   string    `json:"email,omitempty"`
	AccountID string    `json:"account_id,omitempty"`
	RequestID int64     `json:"request_id,omitempty"`
	IP        string    `json:"ip,omitempty"`
	UserAgent string    `json:"user_agent,omitempty"`
	Detail    string    `json:"detail,omitempty"`
	// Times is above 1 when this line sums up many events of a flood.
	Times int64 `json:"count"`
	// Operator is the member of staff who caused the event, if one did.
	Operator string `json:"operator,omitempty"`
}

const eventColumns = `at, realm, kind, outcome, address, account_id, request_id, ip, user_agent, detail, times,
	operator`

func eventFields(e *Event) []any {
	return []any{
		&e.ID, millis{&e.At}, &e.Realm, &e.Kind, &e.Outcome, &e.Address, &e.AccountID, &e.RequestID,
		&e.IP, &e.UserAgent, &e.Detail, &e.Times, &e.Operator,
	}
}

// AddEvent stores an event in a ring. Ring 0 means none: the event then stays
// until it is purged.
func (tx *Tx) AddEvent(ctx context.Context, e Event, ring int) error {
	var seq int64
	if ring > 0 {
		var err error
		seq, err = tx.advanceRing(ctx, ring)
		if err != nil {
			return err
		}
	}
	return tx.exec(ctx, `
		INSERT INTO events (`+eventColumns+`, ring, ring_seq)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)`,
		e.At, e.Realm, e.Kind, e.Outcome, e.Address, e.AccountID, e.RequestID,
		e.IP, e.UserAgent, e.Detail, max(e.Times, 1), e.Operator, ring, seq)
}

// advanceRing returns the sequence number of a ring's next event, and deletes the
// events that this one pushes out.
func (tx *Tx) advanceRing(ctx context.Context, ring int) (int64, error) {
	// The queries say "ring > 0" so that they can use the partial index events_ring.
	seq, err := queryValue[int64](ctx, tx.Queries,
		`SELECT coalesce(max(ring_seq), 0) + 1 FROM events WHERE ring = $1 AND ring > 0`, ring)
	if err != nil {
		return 0, err
	}
	if seq <= RingLength {
		return seq, nil
	}
	oldest := `SELECT id FROM events WHERE ring = $1 AND ring > 0 AND ring_seq <= $2`
	if tx.postgres {
		// Another transaction may be deleting the same rows. There is no need to wait for it.
		oldest += ` FOR UPDATE SKIP LOCKED`
	}
	return seq, tx.exec(ctx, `DELETE FROM events WHERE id IN (`+oldest+`)`, ring, seq-RingLength)
}

// EventFilter chooses the events of one realm.
type EventFilter struct {
	Realm   string
	Address string // empty for all addresses
	Since   time.Time
}

// where returns a condition on $1 (the realm), $2 (the address) and $3 (the earliest
// time). Both forms mention $2, so that they take the same arguments.
func (f EventFilter) where() string {
	if f.Address == "" {
		return `realm = $1 AND $2 = '' AND at >= $3`
	}
	return `realm = $1 AND address = $2 AND at >= $3`
}

// Events iterates over the events that match the filter, oldest first.
func (q Queries) Events(ctx context.Context, filter EventFilter) iter.Seq2[Event, error] {
	return paged(Event{At: filter.Since}, func(last Event) ([]Event, error) {
		return queryRows(ctx, q, eventFields, `SELECT id, `+eventColumns+` FROM events
			WHERE `+filter.where()+` AND (at > $3 OR id > $4) ORDER BY at, id LIMIT $5`,
			filter.Realm, filter.Address, last.At, last.ID, pageSize)
	})
}

// LatestEvents returns up to limit events, newest first.
func (q Queries) LatestEvents(ctx context.Context, filter EventFilter, limit int) ([]Event, error) {
	return queryRows(ctx, q, eventFields, `SELECT id, `+eventColumns+` FROM events
		WHERE `+filter.where()+` ORDER BY at DESC, id DESC LIMIT $4`,
		filter.Realm, filter.Address, filter.Since, limit)
}

// LatestAccountEvents returns up to limit events of one account, newest first.
// The query has no index, so only operators' commands should use it.
func (q Queries) LatestAccountEvents(ctx context.Context, realm, accountID string, limit int) ([]Event, error) {
	return queryRows(ctx, q, eventFields, `SELECT id, `+eventColumns+` FROM events
		WHERE realm = $1 AND account_id = $2 ORDER BY at DESC, id DESC LIMIT $3`, realm, accountID, limit)
}

// EventCount is the number of events of one kind and outcome in the interval that begins at From.
type EventCount struct {
	From    time.Time
	Kind    string
	Outcome string
	Times   int64
}

// CountEvents counts a realm's events in intervals of the given width, starting at since.
func (q Queries) CountEvents(
	ctx context.Context, realm string, since time.Time, width time.Duration,
) ([]EventCount, error) {
	fields := func(c *EventCount) []any { return []any{millis{&c.From}, &c.Kind, &c.Outcome, &c.Times} }
	// The first column rounds an event's time down to the start of its interval.
	return queryRows(ctx, q, fields, `
		SELECT at - (at - $2) % $3, kind, outcome, CAST(sum(times) AS BIGINT) FROM events
		WHERE realm = $1 AND at >= $2 GROUP BY 1, 2, 3 ORDER BY 1`, realm, since, width.Milliseconds())
}
