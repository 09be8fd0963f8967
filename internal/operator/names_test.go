package operator_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/store/jobs"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/mail"
)

// namedHost is a host whose accounts can be found by user name.
type namedHost struct{ *flowtest.Host }

func (h namedHost) FindByUsername(ctx context.Context, name string) (found []account.Account, _ error) {
	all, err := h.Find(ctx, "")
	for _, acct := range all {
		if strings.EqualFold(acct.Username, name) {
			found = append(found, acct)
		}
	}
	return found, err
}

func withUsernames(o *app.Options) { o.Sources[""] = namedHost{o.Sources[""].(*flowtest.Host)} }

func handOver(r *flowtest.Rig, name string) (operator.Handed, string) {
	r.T.Helper()
	links, err := r.Main.Operator.Handover(r.T.Context(), name, nobody)
	r.Must(err)
	if len(links) != 1 {
		r.T.Fatalf("got %d links, want 1", len(links))
	}
	return links[0], apptest.Token(mail.Message{Link: links[0].URL})
}

func TestAddressComesBeforeUsername(t *testing.T) {
	t.Parallel()
	r, _ := flowtest.WithHost(t, []account.Account{
		{ID: "1", Email: ann, Username: "ann"},
		{ID: "2", Email: "eve@example.com", Username: ann},
	}, withUsernames)
	for _, name := range []string{ann, "Ann"} {
		if link, _ := handOver(r, name); link.Account.ID != "1" {
			t.Errorf("link %s: got account %s, want 1", name, link.Account.ID)
		}
		ids, err := r.Main.Operator.PlanForced(t.Context(), []string{name}, false, func(string, error) {})
		if err != nil || len(ids) != 1 || ids[0] != "1" {
			t.Errorf("force-reset %s: got %v and %v, want account 1", name, ids, err)
		}
	}
	if got := len(r.Send(ann)); got != 2 {
		t.Errorf("got %d notices, want 2", got)
	}
	r.TraceSays("ann", "Its address is ann@example.com.", "An operator made link 1", "An operator made link 2")
	_, err := r.Main.Operator.Handover(t.Context(), "nobody", nobody)
	r.Is(err, operator.ErrNoAccount)
}

func TestAccountWithoutAddressIsResetByHandedLink(t *testing.T) {
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		accounts := []account.Account{{ID: "1", Username: "ann"}, {ID: "2", Username: "bob", Email: "bob"}}
		r, h := flowtest.WithHost(t, accounts, withUsernames, database, func(o *app.Options) {
			// Nothing is sent: the test only reads what is queued.
			o.Settings.Webhook.URL, o.Settings.Webhook.Secret = "http://127.0.0.1:1/", "whsec_"+strings.Repeat("AAAA", 8)
		})
		for _, acct := range accounts {
			r.TraceSays(acct.Username, "It has no address", "`sparekey link`")
			_, token := handOver(r, acct.Username)
			r.Must(r.Check(token))
			r.Must(r.Complete(token, newPassword))
			if got := h.Password(acct.ID); got != newPassword {
				t.Errorf("got the password %q, want %q", got, newPassword)
			}
			story := r.TraceSays(acct.Username, "An operator made link", "The password is set.")
			if got := strings.Count(story, "The password is set."); got != 1 {
				t.Errorf("got %d resets in the trace, want only the account's own:\n%s", got, story)
			}

			queued, err := r.Store.DeliveriesFor(t.Context(), "", acct.ID)
			r.Must(err)
			if len(queued) != 2 || queued[0].Task != jobs.Webhook || queued[1].Task != jobs.Webhook {
				t.Fatalf("got %+v queued, want two webhooks and no mail", queued)
			}
			var hook struct{ Data map[string]string }
			r.Must(json.Unmarshal([]byte(queued[1].HookBody), &hook))
			if hook.Data["account_id"] != acct.ID || hook.Data["email"] != "" {
				t.Errorf("got the webhook %v, want the account's id and an empty email", hook.Data)
			}
		}
	})
}

func TestTraceExplainsAnAddressThatIsOnlyAUsername(t *testing.T) {
	t.Parallel()
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Username: ann}}, withUsernames)
	r.Request(ann)
	if got := len(r.Send(ann)); got != 0 {
		t.Errorf("got %d mails, want 0", got)
	}
	r.TraceSays(ann, "only as its user name", "Next: The person cannot get a link by mail. `sparekey link`")
	handOver(r, ann)
	r.TraceSays(ann, "Asked for a link.", "Pass it on.")
}

func TestTraceNamesAnAccountWithTwoAddressesInOneField(t *testing.T) {
	t.Parallel()
	r, _ := flowtest.WithHost(t, []account.Account{{ID: "1", Email: "Ann@example.com; lee@example.com"}})
	for _, email := range []string{ann, "lee@example.com"} {
		r.Request(email)
		if got := len(r.Send(email)); got != 0 {
			t.Errorf("got %d mails, want 0", got)
		}
		story := r.TraceSays(email, "Account 1", `stored as "Ann@example.com; lee@example.com"`, "Store one address")
		if strings.Contains(story, "No account") {
			t.Errorf("got this trace, want none that denies the account:\n%s", story)
		}
	}
	r.TraceSays("bob@example.com", "No account has this address.")
}
