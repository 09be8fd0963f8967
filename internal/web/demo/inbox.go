package demo

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/public"
	"github.com/sparekey/sparekey/mail"
)

//go:embed page
var files embed.FS

const (
	pagePolicy = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"
	mailPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'; sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox"
	totpPeriod = 30
)

type inbox struct {
	settings   config.Settings
	db         *store.DB
	mailbox    *mailbox
	accounts   []Sample
	adminToken string
	page       *template.Template
}

// entry is a mail, or a request that sent none.
type entry struct {
	ID string
	At time.Time

	Mail   *mail.Message
	Link   template.URL // from the settings, so any scheme will do
	Newest bool

	Email, Reason string
}

type shownAccount struct {
	Sample
	Code        string
	SecondsLeft int64
}

func (b *inbox) routes(service http.Handler) (_ http.Handler, err error) {
	if b.page, err = template.ParseFS(files, "page/inbox.html"); err != nil {
		return nil, err
	}
	look, err := theme.Load(b.settings.Realm)
	if err != nil {
		return nil, err
	}
	previews, err := public.Previews(b.settings, public.Realm{Settings: b.settings.Realm, Theme: look})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("/", service)
	for _, prefix := range slices.Compact([]string{"", b.settings.Prefix()}) {
		mux.Handle("GET "+prefix+"/dev/preview", previews)
		mux.HandleFunc("GET "+prefix+"/dev/inbox", b.show)
		mux.HandleFunc("GET "+prefix+"/dev/inbox/{$}", b.show)
		mux.HandleFunc("GET "+prefix+"/dev/inbox/mail/{id}", b.showMail)
		mux.HandleFunc("GET "+prefix+"/dev/inbox/{asset}", func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, files, "page/"+r.PathValue("asset"))
		})
	}
	return mux, nil
}

func (b *inbox) show(w http.ResponseWriter, r *http.Request) {
	var body bytes.Buffer
	entries, err := b.entries(r.Context())
	if err == nil {
		err = b.page.Execute(&body, struct {
			AppName, Prefix, Console, AdminToken, Password, Policy string
			Entries                                                []entry
			Accounts                                               []shownAccount
		}{
			b.settings.AppName, b.settings.Prefix(), "http://" + b.settings.Admin.Listen, b.adminToken, Password, b.settings.Password.Policy,
			entries, b.shownAccounts(time.Now()),
		})
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	sendHTML(w, pagePolicy, body.String())
}

func (b *inbox) showMail(w http.ResponseWriter, r *http.Request) {
	for _, m := range b.mailbox.all() {
		if m.ID == r.PathValue("id") {
			// Links open a tab, as from webmail: the reset page refuses to be framed.
			sendHTML(w, mailPolicy, strings.Replace(m.HTML, "</head>", `<base target="_blank"></head>`, 1))
			return
		}
	}
	http.NotFound(w, r)
}

func sendHTML(w http.ResponseWriter, policy, body string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Cache-Control", "no-store")
	fmt.Fprint(w, body)
}

// entries returns the latest first.
func (b *inbox) entries(ctx context.Context) (entries []entry, err error) {
	for _, m := range b.mailbox.all() {
		entries = append(entries, entry{ID: "mail-" + m.ID, At: m.Date, Mail: &m, Link: template.URL(m.Link)})
	}
	if len(entries) > 0 {
		entries[len(entries)-1].Newest = true
	}
	for _, realm := range b.settings.RealmNames() {
		events, err := b.db.LatestEvents(ctx, store.EventFilter{Realm: realm}, 4*keptMails)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			if reason := whySilent(e); reason != "" {
				entries = append(entries, entry{ID: fmt.Sprint("event-", e.ID), At: e.At, Email: e.Address, Reason: reason})
			}
		}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return b.At.Compare(a.At) })
	return entries, nil
}

// whySilent is "" unless the event is a request that sends no mail.
func whySilent(e store.Event) string {
	const neutral = " The visitor got the usual answer, so nobody learns who has an account."
	if e.Kind == audit.Send && e.Outcome == audit.Dropped {
		return "A newer request or a change to the account came before this mail went out."
	}
	if e.Kind != audit.Request {
		return ""
	}
	return map[string]string{
		audit.NoAccount:   "No account has this address." + neutral,
		audit.Disabled:    "This account is disabled." + neutral,
		audit.ClientLimit: "This client has asked too often (limits.request_per_ip), and was told when to try again.",
		audit.Overloaded:  "Too many requests were waiting, so the visitor was told to try again.",
	}[e.Outcome]
}

func (b *inbox) shownAccounts(now time.Time) (shown []shownAccount) {
	for _, sample := range b.accounts {
		account := shownAccount{Sample: sample, SecondsLeft: totpPeriod - now.Unix()%totpPeriod}
		if sample.totpSecret != "" {
			account.Code, _ = totp.GenerateCode(sample.totpSecret, now) // the secret is our own
		}
		shown = append(shown, account)
	}
	return shown
}
