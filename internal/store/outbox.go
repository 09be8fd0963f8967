package store

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/store/jobs"
)

// Delivery is a mail, webhook or command that has yet to go out.
type Delivery struct {
	ID        int64
	Realm     string
	Task      jobs.Task
	Kind      string // the kind of letter, or the webhook's type
	RequestID int64  // set if the mail answers a request
	AccountID string
	Address   string // the key of Email
	Email     string
	Name      string
	Username  string
	Language  string
	Reason    string // the operator's, for a forced reset
	HookID    string
	HookBody  string
	CreatedAt time.Time

	Attempts int
	// MaybeSent counts the attempts that did not surely fail.
	MaybeSent    int
	FailingSince time.Time
	NextAt       time.Time
	LastError    string
}

const deliveryColumns = `id, realm, task, kind, request_id, account_id, address, email, name, username, language, reason, hook_id, hook_body,
	created_at, attempts, maybe_sent, failing_at, next_at, last_error`

func deliveryFields(d *Delivery) []any {
	return []any{&d.ID, &d.Realm, &d.Task, &d.Kind, &d.RequestID, &d.AccountID, &d.Address, &d.Email, &d.Name, &d.Username, &d.Language, &d.Reason, &d.HookID, &d.HookBody,
		millis{&d.CreatedAt}, &d.Attempts, &d.MaybeSent, millis{&d.FailingSince}, millis{&d.NextAt}, &d.LastError}
}

// AddDelivery stores a delivery with its job.
func (tx *Tx) AddDelivery(ctx context.Context, d Delivery) error {
	id, err := value[int64](ctx, tx.Queries, `
		INSERT INTO outbox (realm, task, kind, request_id, account_id, address, email, name, username, language, reason, hook_id, hook_body, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14) RETURNING id`,
		d.Realm, d.Task, d.Kind, d.RequestID, d.AccountID, d.Address, d.Email, d.Name, d.Username, d.Language, d.Reason, d.HookID, d.HookBody, d.CreatedAt)
	tx.Queue(jobs.Job{Task: d.Task, Realm: d.Realm, ID: id})
	return err
}

// SaveDelivery stores how a delivery has fared.
func (tx *Tx) SaveDelivery(ctx context.Context, d Delivery) error {
	return tx.do(ctx, `UPDATE outbox SET attempts = $2, maybe_sent = $3, failing_at = $4, next_at = $5, last_error = $6 WHERE id = $1`,
		d.ID, d.Attempts, d.MaybeSent, d.FailingSince, d.NextAt, d.LastError)
}

// DeleteDelivery removes one that has gone out or never will.
func (tx *Tx) DeleteDelivery(ctx context.Context, id int64) error {
	return tx.do(ctx, `DELETE FROM outbox WHERE id = $1`, id)
}

// Delivery returns one delivery.
func (q Queries) Delivery(ctx context.Context, id int64) (Delivery, error) {
	return one(ctx, q, deliveryFields, `SELECT `+deliveryColumns+` FROM outbox WHERE id = $1`, id)
}

// DeliveriesTo returns those for one address, oldest first.
func (q Queries) DeliveriesTo(ctx context.Context, realm, address string) ([]Delivery, error) {
	return many(ctx, q, deliveryFields, `SELECT `+deliveryColumns+` FROM outbox WHERE realm = $1 AND address = $2 ORDER BY id LIMIT 100`, realm, address)
}

// DeliveriesFor returns those for one account, oldest first.
func (q Queries) DeliveriesFor(ctx context.Context, realm, accountID string) ([]Delivery, error) {
	return many(ctx, q, deliveryFields, `SELECT `+deliveryColumns+` FROM outbox
		WHERE realm = $1 AND account_id = $2 ORDER BY id LIMIT 100`, realm, accountID)
}

// FailingDeliveries returns those of every realm that have failed, oldest first.
func (q Queries) FailingDeliveries(ctx context.Context, limit int) ([]Delivery, error) {
	return many(ctx, q, deliveryFields, `SELECT `+deliveryColumns+` FROM outbox WHERE failing_at > 0 ORDER BY id LIMIT $1`, limit)
}

// Backlog sums up the deliveries of one realm and task.
type Backlog struct {
	Realm   string
	Task    jobs.Task
	Waiting int64
	Failing int64
	Oldest  time.Time
}

// Backlogs has a row for each realm and task with something waiting.
func (q Queries) Backlogs(ctx context.Context) ([]Backlog, error) {
	return many(ctx, q, func(b *Backlog) []any { return []any{&b.Realm, &b.Task, &b.Waiting, &b.Failing, millis{&b.Oldest}} }, `
		SELECT realm, task, count(*), count(*) FILTER (WHERE failing_at > 0), min(created_at)
		FROM outbox GROUP BY realm, task ORDER BY realm, task`)
}
