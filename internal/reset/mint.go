package reset

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/mail"
	"github.com/sparekey/sparekey/token"
)

const (
	inviteTTL = 7 * 24 * time.Hour
	// forcedTTL allows for an owner who was not waiting for the mail.
	forcedTTL = 24 * time.Hour
)

// attempt is one try at a delivery.
type attempt struct {
	store.Delivery
	request store.Request // zero for a notice, webhook or command
	// The token and code are made for this attempt, and exist only in memory.
	token, code string
	paced       bool // it holds a place in mail.rate
	// unsupported is the cause, if the mail says whom to contact in place of its link.
	unsupported string
}

// obsolete is why a mail should no longer go out.
type obsolete string

func (o obsolete) Error() string { return string(o) }

var errBeingUsed = errors.New("an earlier mail's link is being used")

// deliver makes one attempt, and returns the wait before the next, if any.
func (f *Flow) deliver(ctx context.Context, id int64) (again time.Duration, err error) {
	delivery, err := f.DB.Delivery(ctx, id)
	if err != nil {
		return 0, unlessGone(err)
	}
	a := &attempt{Delivery: delivery}
	if a.Task == jobs.Webhook {
		receipt, err := f.callWebhook(ctx, a)
		return f.conclude(ctx, a, receipt, err)
	}
	if a.Task == jobs.Command {
		return f.conclude(ctx, a, "", f.runAfterReset(ctx, a))
	}
	if a.RequestID != 0 {
		if a.request, err = f.DB.Request(ctx, a.RequestID); err != nil {
			return 0, err
		}
		if err := stillWanted(a.request); err != nil {
			return f.conclude(ctx, a, "", err)
		}
	}
	if wait, err := f.pace(ctx, a); wait > 0 || err != nil {
		return wait, err
	}
	message, err := f.prepare(ctx, a)
	if err != nil {
		return f.conclude(ctx, a, "", &mail.Error{Step: "prepare", Err: err})
	}
	started := time.Now()
	receipt, err := f.Sender.Send(ctx, message)
	f.Trail.TimeSend(time.Since(started))
	return f.conclude(ctx, a, receipt, err)
}

func unlessGone(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

func stillWanted(r store.Request) error {
	switch {
	case r.State == store.StateClaimed:
		return errBeingUsed
	case r.State != store.StateOpen:
		return obsolete("the request is already " + r.State)
	case r.Outdated:
		return obsolete("a newer link was sent")
	}
	return nil
}

// prepare writes the mail. The token is minted only now, so that none waits in
// a queue and a late mail has its whole life.
func (f *Flow) prepare(ctx context.Context, a *attempt) (message mail.Message, err error) {
	l := compose.Data{
		Kind: compose.Kind(a.Kind), Language: a.Language, To: mail.Address{Name: a.Name, Email: a.Email}, Username: a.Username,
		At: a.CreatedAt, Reason: a.Reason,
		ForgotURL: f.realm.BaseURL + "/forgot-password", LoginURL: f.loginURL(),
	}
	if purpose := Purpose(a.request.Purpose); a.RequestID == 0 || !purpose.hasLink() {
		err = f.DB.Write(ctx, a.begin)
	} else if err = f.mint(ctx, a); err == nil {
		l.Link, l.TTL = f.linkURL(a.token), f.ttl(purpose)
		l.Code, l.CodeTTL = a.code, min(codeTTL, l.TTL)
		if purpose == PurposeReset {
			l.CancelLink = f.realm.BaseURL + "/cancel-reset?token=" + a.token
		}
	}
	if refusal, ok := errors.AsType[*unsupportedError](err); ok {
		// The account became unsupported while its mail waited. Its owner is still owed an answer.
		l.Kind, l.Reason, a.unsupported = compose.Unsupported, "", refusal.cause
		err = f.DB.Write(ctx, a.begin)
	}
	if err != nil {
		return message, err
	}
	message, err = f.realm.Letters.Compose(l)
	message.ID, message.Date, message.From, message.ReplyTo = rand.Text(), f.Now(), f.From, f.ReplyTo
	return message, err
}

// begin notes that a mail may be on its way. A database that cannot take the
// note could not record the result either, and the mail would be sent for ever.
func (a *attempt) begin(ctx context.Context, tx *store.Tx) error {
	begun := a.Delivery
	begun.MaybeSent++
	return tx.SaveDelivery(ctx, begun)
}

func (f *Flow) mint(ctx context.Context, a *attempt) error {
	acct, err := f.get(ctx, a.AccountID)
	if err != nil && !errors.Is(err, account.ErrNotFound) {
		return fmt.Errorf("reading the account: %w", err)
	}
	_, hasAddress := storedAddress(acct, address.Key(a.Email))
	purpose, stamp := Purpose(a.request.Purpose), f.stamp(acct)
	if !hasAddress || ineligible(acct) != nil || (purpose == PurposeInvite && !acct.NoPassword) {
		return errAccountChanged
	}
	if acct.Unsupported != "" {
		return &unsupportedError{acct.Unsupported}
	}
	return f.WriteAccount(ctx, a.AccountID, func(ctx context.Context, tx *store.Tx) error {
		current, err := tx.Request(ctx, a.RequestID)
		if err != nil {
			return err
		}
		if err := stillWanted(current); err != nil {
			return err
		}
		if !current.ExpiresAt.IsZero() && current.Stamp != stamp {
			return errAccountChanged
		}
		a.token = token.New()
		stored := store.Token{Hash: token.Hash(a.token), RequestID: a.RequestID, ExpiresAt: f.Now().Add(f.ttl(purpose))}
		if f.realm.Settings.Link.Code && purpose == PurposeReset {
			if allowed, err := f.renewCodeTries(ctx, tx, a.Address); err != nil {
				return err
			} else if allowed {
				a.code = mfa.NewShortCode()
				stored.Code, stored.CodeExpiresAt = f.codeDigest(a.Address, a.code), f.Now().Add(codeTTL)
			}
		}
		if err := tx.AddToken(ctx, stored, stamp); err != nil {
			return err
		}
		return a.begin(ctx, tx)
	})
}

const errAccountChanged = obsolete("the account has changed since the request")

func (f *Flow) ttl(purpose Purpose) time.Duration {
	switch purpose {
	case PurposeInvite:
		return inviteTTL
	case PurposeForced:
		return max(forcedTTL, f.realm.Settings.Link.TTL)
	}
	return f.realm.Settings.Link.TTL
}

func (f *Flow) linkURL(secret string) string {
	if own := f.realm.Settings.Link.URL; own != "" {
		return strings.ReplaceAll(own, "{token}", secret)
	}
	return f.realm.BaseURL + "/reset-password?token=" + secret
}

// loginURL is a full address even where login_url is only a path.
func (f *Flow) loginURL() string {
	login := cmp.Or(f.realm.Settings.LoginURL, f.realm.BaseURL+"/login")
	if base, err := url.Parse(f.realm.BaseURL); err == nil && strings.HasPrefix(login, "/") {
		return base.Scheme + "://" + base.Host + login
	}
	return login
}
