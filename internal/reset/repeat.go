package reset

import (
	"context"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/visitor"
)

// repeatWindow is how long a form that is sent again gets its first answer.
const repeatWindow = time.Minute

// click is the same only for the same form with the same password. The nonce
// and the token are stored nowhere, so it is no use for guessing that password.
func (f *Flow) click(link *opened, s Submission) string {
	if s.Nonce == "" {
		return ""
	}
	return f.Keys.Digest("click", link.token.Hash, s.Token, s.Code, s.Nonce, s.Password)
}

// afterLosing looks again at a refused submission. If another has the link,
// that is the real reason; and if the other is the first half of a double
// click, this one gets its answer.
func (f *Flow) afterLosing(ctx context.Context, link *opened, s Submission, client visitor.Client, refusal error) error {
	click, waited := f.click(link, s), false
	for deadline := time.Now().Add(writeTimeout); ; waited = true {
		r, err := f.DB.Request(ctx, link.request.ID)
		taken := r.State == store.StateClaimed || r.State == store.StateUsed
		switch {
		case err != nil || (!taken && !waited):
			return refusal
		case !taken: // the first click failed; find out why
			again, err := f.open(ctx, s.Key)
			if err != nil {
				return err
			}
			*link = *again
			return f.submit(ctx, link, s, client)
		case click == "" || r.IdempotencyKey != click || f.Now().Sub(r.ClaimedAt) > repeatWindow:
			return f.dead(r, link.token)
		case r.State == store.StateUsed:
			return f.repeat(ctx, link, s.Password)
		case time.Now().After(deadline) || !sleep(ctx, 20*time.Millisecond):
			return errUnsettled
		}
	}
}

// repeat succeeds as the first click did. Where that signs the person in, the
// password must not have changed since, or the repeat would outlast the change.
func (f *Flow) repeat(ctx context.Context, link *opened, password string) (err error) {
	if link.account, err = f.get(ctx, link.request.AccountID); err != nil || !f.realm.Settings.AutoLogin {
		return err
	}
	if current, known, err := f.isCurrent(ctx, link.account.ID, password); err != nil || current || !known {
		return err
	}
	return ErrUsed
}
