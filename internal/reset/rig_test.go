package reset_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/visitor"
	"github.com/sparekey/sparekey/mail"
)

const (
	ann         = "ann@example.com"
	newPassword = apptest.NewPassword
)

var (
	nobody   visitor.Client
	stranger = visitor.Client{IP: netip.MustParseAddr("192.0.2.7"), UserAgent: "Probe/1"}

	errOutage  = &mail.Error{Step: "connect", Err: errors.New("refused")}
	errDropped = &mail.Error{Step: "data", MaybeSent: true, Err: errors.New("no reply")}
)

// rig is a service whose background work runs only when a test says so.
type rig struct {
	*apptest.Service
	t    *testing.T
	post *post
}

func newRig(t *testing.T, options ...apptest.Option) *rig {
	r := &rig{t: t, post: new(post)}
	r.Service = apptest.Idle(t, append([]apptest.Option{func(o *app.Options) { o.Sender = r.post }}, options...)...)
	return r
}

// withAnn has one built-in account.
func withAnn(t *testing.T, options ...apptest.Option) *rig {
	r := newRig(t, options...)
	r.AddUser(t, ann)
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) is(got, want error) {
	r.t.Helper()
	if !errors.Is(got, want) {
		r.t.Fatalf("got %v, want %v", got, want)
	}
}

// request asks for a link and serves the inbox.
func (r *rig) request(email string) {
	r.t.Helper()
	r.must(r.Main.Flow.Request(r.t.Context(), email, nobody))
	r.drain()
}

func (r *rig) drain() {
	r.t.Helper()
	for more := true; more; {
		var err error
		more, err = r.Main.Queue.Drain(r.t.Context())
		r.must(err)
	}
}

func (r *rig) waiting(key string) []store.Delivery {
	r.t.Helper()
	deliveries, err := r.Store.DeliveriesTo(r.t.Context(), r.Main.Name, key)
	r.must(err)
	return deliveries
}

// send makes one attempt at each delivery for an address key, and returns the
// mail that arrived.
func (r *rig) send(key string) (arrived []mail.Message) {
	r.t.Helper()
	for _, d := range r.waiting(key) {
		arrived = append(arrived, r.attempt(d)...)
	}
	return arrived
}

func (r *rig) attempt(d store.Delivery) []mail.Message {
	r.t.Helper()
	_, err := r.Main.Work(r.t.Context(), jobs.Job{Task: d.Task, ID: d.ID})
	r.must(err)
	return r.post.take()
}

// ask returns the token of the one link that a request brings.
func (r *rig) ask(email string) string {
	r.t.Helper()
	r.request(email)
	return r.onlyToken(r.send(email))
}

func (r *rig) onlyToken(arrived []mail.Message) string {
	r.t.Helper()
	if arrived = slices.DeleteFunc(arrived, func(m mail.Message) bool { return m.Link == "" }); len(arrived) != 1 {
		r.t.Fatalf("%d links arrived, want 1", len(arrived))
	}
	return apptest.Token(arrived[0])
}

func (r *rig) check(token string) error {
	_, err := r.Main.Flow.Check(r.t.Context(), reset.Key{Token: token}, nobody)
	return err
}

func (r *rig) submit(s reset.Submission) error {
	_, err := r.Main.Flow.Complete(r.t.Context(), s, nobody)
	return err
}

func (r *rig) complete(token, password string) error {
	return r.submit(reset.Submission{Key: reset.Key{Token: token}, Password: password})
}

func (r *rig) signsIn(email, password string) bool {
	_, err := r.Main.SignIn.Login(r.t.Context(), email, password, mfa.Factor{}, nobody)
	return err == nil || errors.Is(err, mfa.ErrFactorRequired)
}

// settle runs the settle job of the hosted Ann's newest request.
func (r *rig) settle() error {
	requests, err := r.Store.Requests(r.t.Context(), "", annAtHost[0].ID, 1)
	r.must(err)
	return r.settleRequest(requests[0])
}

func (r *rig) settleRequest(request store.Request) error {
	r.Clock.Advance(reset.SettleAfter)
	_, err := r.Main.Work(r.t.Context(), jobs.Job{Task: jobs.Settle, ID: request.ID, Claim: request.Claim})
	return err
}

// trail returns "kind outcome" for each event of an address.
func (r *rig) trail(key string) (happened []string) {
	for e, err := range r.Store.Events(r.t.Context(), store.EventFilter{Address: key}) {
		r.must(err)
		happened = append(happened, e.Kind+" "+e.Outcome)
	}
	return happened
}

func (r *rig) recorded(key, event string) {
	r.t.Helper()
	if happened := r.trail(key); !slices.Contains(happened, event) {
		r.t.Fatalf("no %q among %q", event, happened)
	}
}

// race runs many calls at once, and returns their errors.
func race(n int, call func(i int) error) []error {
	errs := make([]error, n)
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { errs[i] = call(i) })
	}
	group.Wait()
	return errs
}

func count(errs []error, want error) (n int) {
	for _, err := range errs {
		if errors.Is(err, want) {
			n++
		}
	}
	return n
}

// post is a mail service that fails as told.
type post struct {
	mu      sync.Mutex
	fault   func(mail.Message) *mail.Error
	arrived []mail.Message
}

func (p *post) fail(fault *mail.Error) { p.fault = func(mail.Message) *mail.Error { return fault } }

func (p *post) Send(_ context.Context, m mail.Message) (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var fault *mail.Error
	if p.fault != nil {
		fault = p.fault(m)
	}
	if fault == nil || fault.MaybeSent {
		p.arrived = append(p.arrived, m)
	}
	if fault != nil {
		return "", fault
	}
	return "250 queued as 4Xy", nil
}

func (p *post) take() []mail.Message {
	p.mu.Lock()
	defer p.mu.Unlock()
	arrived := p.arrived
	p.arrived = nil
	return arrived
}

// host is another application's accounts, with hooks around its calls.
type host struct {
	mu       sync.Mutex
	accounts map[string]account.Account // Stamp is "count:password"
	writes   int
	reads    int
	onRead   func(email string) error
	// onWrite stands in for SetPassword, and may call write.
	onWrite func(write func() error) error
}

func withHost(t *testing.T, accounts []account.Account, options ...apptest.Option) (*rig, *host) {
	h := &host{accounts: map[string]account.Account{}}
	for _, acct := range accounts {
		h.accounts[acct.ID] = acct
	}
	return newRig(t, append([]apptest.Option{apptest.WithSource(h)}, options...)...), h
}

var annAtHost = []account.Account{{ID: "1", Email: ann}}

func (h *host) read(email string) error {
	h.mu.Lock()
	h.reads++
	h.mu.Unlock()
	if h.onRead == nil {
		return nil
	}
	return h.onRead(email)
}

func (h *host) FindMalformed(ctx context.Context, email string) ([]account.Account, error) {
	all, err := h.Find(ctx, email)
	return slices.DeleteFunc(all, func(a account.Account) bool {
		return strings.EqualFold(a.Email, email) || !strings.Contains(strings.ToLower(a.Email), email)
	}), err
}

// Find matches everything, as the loosest collation would.
func (h *host) Find(_ context.Context, email string) (all []account.Account, err error) {
	if err := h.read(email); err != nil {
		return nil, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, acct := range h.accounts {
		all = append(all, acct)
	}
	return all, nil
}

func (h *host) Get(_ context.Context, id string) (account.Account, error) {
	if err := h.read(""); err != nil {
		return account.Account{}, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	acct, ok := h.accounts[id]
	if !ok {
		return acct, account.ErrNotFound
	}
	return acct, nil
}

func (h *host) SetPassword(_ context.Context, seen account.Account, password string) error {
	write := func() error {
		h.mu.Lock()
		defer h.mu.Unlock()
		acct := h.accounts[seen.ID]
		if acct.Stamp != seen.Stamp || acct.Disabled {
			return account.ErrChanged
		}
		h.writes++
		acct.Stamp = fmt.Sprintf("%d:%s", h.writes, password)
		h.accounts[seen.ID] = acct
		return nil
	}
	if h.onWrite == nil {
		return write()
	}
	return h.onWrite(write)
}

func (h *host) change(id string, change func(*account.Account)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	acct := h.accounts[id]
	change(&acct)
	h.accounts[id] = acct
}

func (h *host) password(id string) string {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, password, _ := strings.Cut(h.accounts[id].Stamp, ":")
	return password
}
