package reset_test

// Each test here fails if one particular check is removed. Many checks back each other
// up, so these tests bring about the race or fault in which only that one is left.

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

// duringNextRead runs a function once, in the middle of the next read of the host.
func duringNextRead(h *flowtest.Host, meanwhile func()) {
	var started atomic.Bool
	h.OnRead = func(string) error {
		if !started.Swap(true) {
			meanwhile()
		}
		return nil
	}
}

func failWrites(h *flowtest.Host, failure error) {
	h.OnWrite = func(func() error) error { return failure }
}

func handOver(r *flowtest.Rig) (link string) {
	r.T.Helper()
	links, err := r.Main.Operator.Handover(r.T.Context(), ann, nobody)
	r.Must(err)
	return links[0].URL
}

func wantMails(r *flowtest.Rig, want int) {
	r.T.Helper()
	if got := len(r.Send(ann)); got != want {
		r.T.Errorf("got %d mails, want %d", got, want)
	}
}

// wantNoCopyOf searches the log, and the bytes of the SQLite file and its journal.
func wantNoCopyOf(r *flowtest.Rig, secrets map[string]string) {
	r.T.Helper()
	paths, err := filepath.Glob(r.Store.Path + "*")
	r.Must(err)
	var stored []byte
	for _, path := range paths {
		content, err := os.ReadFile(path)
		r.Must(err)
		stored = append(stored, content...)
	}
	if !bytes.Contains(stored, []byte(ann)) {
		r.T.Fatalf("got no address in the files %q, want the database's content", paths)
	}
	for name, secret := range secrets {
		if bytes.Contains(stored, []byte(secret)) {
			r.T.Errorf("got the %s in the database, want it nowhere", name)
		}
		if strings.Contains(r.Logs.String(), secret) {
			r.T.Errorf("got the %s in the log, want it nowhere", name)
		}
	}
}

func TestDatabaseAndLogHoldNoSecretAfterAReset(t *testing.T) {
	t.Parallel()
	const nonce = "the-nonce-of-the-form"
	e := flowtest.WithFactor(t, flowtest.WithCodes)
	token, shortCode := askWithCode(e.Rig)
	e.Must(e.Submit(reset.Submission{
		Key: reset.Key{Token: token}, Factor: mfa.Factor{RecoveryCode: e.Recovery[0]},
		Password: newPassword, Nonce: nonce,
	}))
	session, err := e.Main.SignIn.Login(t.Context(), ann, newPassword, e.Code(), nobody)
	e.Must(err)
	_, handedToken, _ := strings.Cut(handOver(e.Rig), "token=")

	wantNoCopyOf(e.Rig, map[string]string{
		"mailed token":                 token,
		"handed token":                 handedToken,
		"session token":                session.Token,
		"short code":                   shortCode,
		"nonce":                        nonce,
		"old password":                 apptest.OldPassword,
		"new password":                 newPassword,
		"authenticator's secret":       e.Secret,
		"recovery code":                e.Recovery[1],
		"recovery code without dashes": mfa.PlainRecoveryCode(e.Recovery[1]),
	})
}

func TestDatabaseAndLogHoldNoSecretOfTheHost(t *testing.T) {
	t.Parallel()
	const hash = "$2a$04$the-hash-at-the-host"
	r, h := flowtest.WithHost(t, []account.Account{{ID: "1", Email: ann, Stamp: hash}})
	failWrites(h, fmt.Errorf("%w: cannot store %s", account.ErrUnsupported, newPassword))
	r.Is(r.Complete(r.RequestLink(ann), newPassword), reset.ErrUnsupported)
	wantNoCopyOf(r, map[string]string{"host's hash": hash, "quoted password": newPassword})
}

func TestLinkThatExpiresDuringASubmissionWritesNothing(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	duringNextRead(h, func() { r.Clock.Advance(2 * time.Hour) })
	r.Is(r.Complete(token, newPassword), reset.ErrExpired)
	if h.Writes != 0 {
		t.Errorf("got %d writes, want 0", h.Writes)
	}
}

func TestSecondClickIsNotDoneBeforeTheFirst(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	form := reset.Submission{Key: reset.Key{Token: r.RequestLink(ann)}, Password: newPassword, Nonce: "n1"}
	var secondClick error
	h.OnWrite = func(func() error) error {
		// The second click waits for the first, so it has to give up for the test to go on.
		ctx, giveUp := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer giveUp()
		_, secondClick = r.Main.Flow.Complete(ctx, form, nobody)
		return errHostDown
	}
	r.Is(r.Submit(form), visitor.ErrUnavailable)
	if secondClick == nil {
		t.Error("got success for the second click, want an error, since nothing was written")
	}
}

func TestProofIsRefusedOnceItsCodeIsSpent(t *testing.T) {
	t.Parallel()
	e := flowtest.WithFactor(t)
	token := e.RequestLink(ann)
	for _, code := range []mfa.Factor{e.Code(), {RecoveryCode: e.Recovery[0]}} {
		proof, err := e.Main.Flow.ProveFactor(t.Context(), reset.Key{Token: token}, code, nobody)
		e.Must(err)
		e.Must(e.Login(apptest.OldPassword, code))
		e.Is(e.With(token, mfa.Factor{Proof: proof}), mfa.ErrFactorInvalid)
		e.Must(e.Check(token))
	}
}

// hostWithAuthenticator is a host whose account has a secret that a test can replace.
type hostWithAuthenticator struct {
	*flowtest.Host
	secret string
}

func (h *hostWithAuthenticator) TOTPSecret(context.Context, string) (string, error) {
	return h.secret, nil
}

func withAuthenticatorAtHost(t *testing.T) (flowtest.Enrolled, *hostWithAuthenticator) {
	h := &hostWithAuthenticator{Host: flowtest.NewHost(flowtest.AnnAtHost), secret: "JBSWY3DPEHPK3PXP"}
	return flowtest.Enrolled{Rig: flowtest.New(t, apptest.WithSource(h)), Secret: h.secret}, h
}

func TestProofEndsWhenTheAuthenticatorIsReplaced(t *testing.T) {
	t.Parallel()
	e, h := withAuthenticatorAtHost(t)
	token := e.RequestLink(ann)
	proof, err := e.Main.Flow.ProveFactor(t.Context(), reset.Key{Token: token}, e.Code(), nobody)
	e.Must(err)
	h.secret = "MFRGGZDFMZTWQ2LK"
	e.Is(e.With(token, mfa.Factor{Proof: proof}), mfa.ErrFactorRequired)
}

func TestRefusedWriteGivesItsCodeBack(t *testing.T) {
	t.Parallel()
	e, h := withAuthenticatorAtHost(t)
	code := e.Code()
	failWrites(h.Host, &account.RefusedError{Reason: "Used before."})
	if err := e.With(e.RequestLink(ann), code); faults(err) == nil {
		t.Fatalf("got %v, want a refused password", err)
	}
	h.OnWrite = nil
	e.Must(e.With(e.RequestLink(ann), code))
}

func TestLinkEndsWhenAnAddressChangesAtTheHost(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.Change("1", func(a *account.Account) { a.Aliases = []string{"work@example.com"} })
	r.Is(r.Check(token), reset.ErrRevoked)

	token = r.RequestLink(ann)
	h.Change("1", func(a *account.Account) { a.Email = "moved@example.com" })
	r.Is(r.Check(token), reset.ErrRevoked)
}

func TestLinkSurvivesAnotherOrderOfAddresses(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, []account.Account{
		{ID: "1", Email: ann, Aliases: []string{"home@example.com", "work@example.com"}},
	})
	token := r.RequestLink(ann)
	h.Change("1", func(a *account.Account) { a.Aliases = []string{"work@example.com", "home@example.com"} })
	r.Must(r.Check(token))
}

func TestAccountDisabledDuringTheWriteEndsTheLink(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.OnWrite = func(write func() error) error {
		h.Change("1", func(a *account.Account) { a.Disabled = true })
		return write()
	}
	r.Is(r.Complete(token, newPassword), reset.ErrRevoked)
	h.Change("1", func(a *account.Account) { a.Disabled = false })
	r.Is(r.Check(token), reset.ErrRevoked)
}

func TestOutageAfterAFailedWriteKeepsTheLink(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	h.OnWrite = func(func() error) error {
		h.OnRead = func(string) error { return errHostDown }
		return account.ErrChanged
	}
	r.Is(r.Complete(token, newPassword), visitor.ErrUnavailable)
	h.OnRead = nil
	r.Must(r.Check(token))
}

func TestUsedLinkCannotBeCancelled(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	token := r.RequestLink(ann)
	r.Must(r.Complete(token, newPassword))
	r.Is(r.Main.Flow.Cancel(t.Context(), token, nobody), reset.ErrUsed)
}

func TestPurgeRevivesNoOlderHandedLink(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t, func(o *app.Options) { o.Settings.Cleanup.Keep = 0 })
	older, newer := handOver(r), handOver(r)
	r.Must(r.Main.Flow.Cancel(t.Context(), newer, nobody))
	r.Clock.Advance(time.Second)
	_, err := r.Purge(t.Context())
	r.Must(err)
	r.Is(r.Check(older), reset.ErrNotFound)
}

func TestMailedCodeEndsWhenCodesAreTurnedOff(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	token, code := askWithCode(r)
	r.Main.Flow.ShortCodes = false
	r.Is(byCode(r, ann, code), reset.ErrWrongCode)
	r.Must(r.Check(token))
}

func guessWrongly(r *flowtest.Rig, times int) {
	r.T.Helper()
	for range times {
		r.Is(byCode(r, ann, "wrong"), reset.ErrWrongCode)
	}
}

func TestNewShortCodeGetsFreshTries(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	guessWrongly(r, 5)
	_, code := askWithCode(r)
	r.Must(byCode(r, ann, code))
}

func TestTwentyWrongGuessesEndACodeWithTriesLeft(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t, flowtest.WithCodes)
	guessWrongly(r, 19)
	token, code := askWithCode(r)
	guessWrongly(r, 1)
	r.Is(byCode(r, ann, code), reset.ErrWrongCode)
	r.Must(r.Check(token))
}

func TestRequestThatIsNotStoredIsNotAccepted(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t)
	r.Stop() // closes the database
	r.Is(r.Main.Flow.Request(t.Context(), ann, nobody), visitor.ErrUnavailable)
}

func TestEntryThatTwoNodesLookUpGetsOneMail(t *testing.T) {
	t.Parallel()
	database := apptest.WithDatabase("sqlite:" + filepath.Join(t.TempDir(), "shared.db"))
	slowNode, h := flowtest.WithHost(t, flowtest.AnnAtHost, database)
	quickNode, _ := flowtest.WithHost(t, flowtest.AnnAtHost, database)
	var quickErr error
	duringNextRead(h, func() { _, quickErr = quickNode.Main.Queue.Drain(t.Context()) })
	slowNode.Request(ann)
	slowNode.Must(quickErr)
	if got := len(slowNode.Waiting(ann)); got != 1 {
		t.Errorf("got %d waiting mails, want 1", got)
	}
}

// settleJobs stands in for the job queue, and keeps the settle jobs that it is given.
type settleJobs struct{ queued []jobs.Job }

func (q *settleJobs) Add(_ context.Context, _ *sql.Tx, added ...jobs.Job) error {
	for _, job := range added {
		if job.Task == jobs.Settle {
			q.queued = append(q.queued, job)
		}
	}
	return nil
}

// settleJobOf returns the one settle job that a submission queues.
func settleJobOf(r *flowtest.Rig, submit func()) jobs.Job {
	r.T.Helper()
	queue := new(settleJobs)
	r.Store.UseQueue(queue)
	submit()
	if len(queue.queued) != 1 {
		r.T.Fatalf("got %d settle jobs, want 1", len(queue.queued))
	}
	return queue.queued[0]
}

func runJob(r *flowtest.Rig, job jobs.Job) (again time.Duration) {
	r.T.Helper()
	again, err := r.Main.Work(r.T.Context(), job)
	r.Must(err)
	return again
}

func TestSettleJobThatRunsTwiceAtOnceSendsOneNotice(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	job := settleJobOf(r, func() { crash(r, h, token, newPassword, true) })
	duringNextRead(h, func() { runJob(r, job) })
	runJob(r, job)
	wantMails(r, 1)
}

func TestSettleJobLeavesALaterClaimAlone(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	failWrites(h, errHostDown)
	earlier := settleJobOf(r, func() { r.Is(r.Complete(token, newPassword), visitor.ErrUnavailable) })
	h.OnWrite = func(write func() error) error {
		runJob(r, earlier)
		r.Is(r.Check(token), reset.ErrUsed)
		return write()
	}
	r.Must(r.Complete(token, newPassword))
}

func TestUnconfirmedWriteIsWatchedForFifteenMinutes(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	token := r.RequestLink(ann)
	failWrites(h, context.DeadlineExceeded)
	job := settleJobOf(r, func() { r.Is(r.Complete(token, newPassword), visitor.ErrUnavailable) })

	r.Clock.Advance(10 * time.Minute)
	if again := runJob(r, job); again != reset.SettleAfter {
		t.Errorf("after 10 minutes: got another look in %v, want %v", again, reset.SettleAfter)
	}
	r.Clock.Advance(5 * time.Minute)
	if again := runJob(r, job); again != 0 {
		t.Errorf("after 15 minutes: got another look in %v, want none", again)
	}
	r.Must(r.Check(token))
}

func TestRefusedWriteIsNotTakenForALaterChange(t *testing.T) {
	t.Parallel()
	for _, refusal := range []error{&account.RefusedError{Reason: "Used before."}, account.ErrChanged} {
		r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
		token := r.RequestLink(ann)
		failWrites(h, refusal)
		if err := r.Complete(token, newPassword); err == nil {
			t.Fatalf("got success, want a failure after %v", refusal)
		}
		h.Change("1", func(a *account.Account) { a.Stamp = "set by the application" })
		r.Must(r.Settle())
		r.Is(r.Check(token), reset.ErrRevoked)
		wantMails(r, 0)
	}
}

func TestRecoveredResetTellsTheAddressThatGotTheLink(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost)
	crash(r, h, r.RequestLink(ann), newPassword, true)
	h.Change("1", func(a *account.Account) { a.Email = "intruder@example.com" })
	r.Must(r.Settle())
	wantMails(r, 1)
}

func TestRecoveredResetQueuesTheAfterResetCommand(t *testing.T) {
	t.Parallel()
	r, h := flowtest.WithHost(t, flowtest.AnnAtHost, func(o *app.Options) {
		o.Settings.Accounts.AfterReset = []string{"true"}
	})
	crash(r, h, r.RequestLink(ann), newPassword, true)
	r.Must(r.Settle())
	waiting := r.Waiting(ann)
	if !slices.ContainsFunc(waiting, func(d store.Delivery) bool { return d.Task == jobs.Command }) {
		t.Errorf("got %+v in the outbox, want the command among them", waiting)
	}
}
