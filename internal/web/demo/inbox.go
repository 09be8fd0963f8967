package demo

import (
	"bytes"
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
	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/web/public"
)

//go:embed page
var files embed.FS

const (
	// These are the Content-Security-Policy of the inbox, and of a mail in its frame.
	pagePolicy = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"
	mailPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'; " +
		"sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox"
	totpPeriod = 30 // seconds
)

// inbox serves the pages under /dev.
type inbox struct {
	settings   config.Settings
	db         *store.DB
	mailbox    *mailbox
	accounts   []Sample
	adminToken string // empty if it must not be shown
	page       *template.Template
}

// inboxView is what page/inbox.html sees.
type inboxView struct {
	AppName    string
	Prefix     string // the path of public_url
	Console    string // the admin console's address
	AdminToken string
	Password   string
	Policy     string
	Entries    []entry
	Accounts   []shownAccount
}

// shownAccount is a sample account with its authenticator's current code, if any.
type shownAccount struct {
	Sample
	Code        string
	SecondsLeft int64
}

// routes returns a handler that serves /dev, and passes all else to the service.
func (b *inbox) routes(service http.Handler) (http.Handler, error) {
	var err error
	b.page, err = template.ParseFS(files, "page/inbox.html")
	if err != nil {
		return nil, err
	}
	mainTheme, err := theme.Load(b.settings.Realm)
	if err != nil {
		return nil, err
	}
	previews, err := public.Previews(b.settings, public.Realm{Settings: b.settings.Realm, Theme: mainTheme})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("/", service)
	// Like the service, these answer with and without the path of public_url.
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
	entries, err := b.entries(r.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	view := inboxView{
		AppName:    b.settings.AppName,
		Prefix:     b.settings.Prefix(),
		Console:    "http://" + b.settings.Admin.Listen,
		AdminToken: b.adminToken,
		Password:   Password,
		Policy:     b.settings.Password.Policy,
		Entries:    entries,
		Accounts:   b.shownAccounts(time.Now()),
	}
	var body bytes.Buffer
	if err := b.page.Execute(&body, view); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	sendHTML(w, pagePolicy, body.String())
}

func (b *inbox) showMail(w http.ResponseWriter, r *http.Request) {
	for _, m := range b.mailbox.all() {
		if m.ID == r.PathValue("id") {
			// Links must open in a new tab, as they do in webmail, because the reset page
			// refuses to be shown in a frame.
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

func (b *inbox) shownAccounts(now time.Time) (shown []shownAccount) {
	for _, sample := range b.accounts {
		account := shownAccount{Sample: sample, SecondsLeft: totpPeriod - now.Unix()%totpPeriod}
		if sample.totpSecret != "" {
			account.Code, _ = totp.GenerateCode(sample.totpSecret, now) // we made the secret, so it is valid
		}
		shown = append(shown, account)
	}
	return shown
}
