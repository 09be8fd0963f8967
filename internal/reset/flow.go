// Package reset is the flow of one realm, a file for each step:
//
//	request.go   accept an address, without looking at it
//	drain.go     find its accounts, and queue their mail
//	deliver.go   mint a token and send it
//	check.go     tell whether a link works
//	complete.go  claim the link, write the password, settle
//
// It holds no SQL and no HTTP.
package reset

import (
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/delivery/command"
	"github.com/sparekey/sparekey/internal/delivery/webhook"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/secret"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/mail"
)

// sourceTimeout bounds every read of the account source.
const sourceTimeout = 5 * time.Second

// Shared is what the flows of all realms have in common.
type Shared struct {
	DB       *store.DB
	Keys     *secret.Keys
	Trail    *audit.Trail
	Sender   mail.Sender
	From     mail.Address
	ReplyTo  mail.Address
	MailRate limit.Rules
	Now      func() time.Time
	Log      *slog.Logger
}

// Realm is what a flow has to itself.
type Realm struct {
	Name     string
	Settings config.Realm
	// BaseURL is where its pages are, with no trailing slash.
	BaseURL string
	Source  account.Source
	Letters *compose.Composer
	Policy  password.Policy
	Webhook *webhook.Sender // nil for none
	// AfterReset is nil unless accounts.after_reset is set.
	AfterReset *command.Command
}

// Flow resets the passwords of one realm.
type Flow struct {
	Shared
	realm Realm

	inbox    *store.RequestQueue
	backlog  atomic.Int64
	requests clientLimit
	attempts clientLimit
	breaches *password.BreachList
	// writers bounds hashing even in a source that does not. It has two places a
	// core, so that one can hash while the other waits for a database.
	writers *limit.Gate
}

// New returns a flow. Its requests are served while Run and the job queue run.
func New(shared Shared, realm Realm) *Flow {
	f := &Flow{
		Shared:   shared,
		realm:    realm,
		inbox:    shared.DB.RequestQueue(realm.Name),
		requests: newClientLimit("request", realm.Settings.Limits.RequestPerIP),
		attempts: newClientLimit("attempt", realm.Settings.Limits.AttemptPerIP),
		writers:  limit.NewGate(2*runtime.GOMAXPROCS(0), 128, 10*time.Second),
	}
	if api := realm.Settings.Password.BreachAPI; api != "" {
		f.breaches = password.NewBreachList(api)
	}
	return f
}

// Realm returns what the flow was made with.
func (f *Flow) Realm() Realm { return f.realm }

// Policy returns the rules for a new password.
func (f *Flow) Policy() password.Policy { return f.realm.Policy }

// Work is the [jobs.Handler] for this realm's jobs.
func (f *Flow) Work(ctx context.Context, job jobs.Job) (again time.Duration, err error) {
	switch job.Task {
	case jobs.Mail, jobs.Bulk, jobs.Webhook, jobs.Command:
		return f.deliver(ctx, job.ID)
	case jobs.Settle:
		return f.settleLate(ctx, job)
	}
	return 0, fmt.Errorf("unknown task %q", job.Task)
}

// WriteAccount makes a change in turn with all others to the same account.
func (f *Flow) WriteAccount(ctx context.Context, accountID string, change store.Change) error {
	return f.DB.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := f.lockAccount(ctx, tx, accountID); err != nil {
			return err
		}
		return change(ctx, tx)
	})
}

func (f *Flow) lockAccount(ctx context.Context, tx *store.Tx, accountID string) error {
	return tx.Lock(ctx, "account "+f.realm.Name+" "+accountID)
}
