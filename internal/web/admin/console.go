package admin

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

var (
	//go:embed page/*.html
	templateFiles embed.FS
	//go:embed page/console.css
	consoleCSS string
	//go:embed page/console.js
	consoleJS string
)

// pages carry their style, script and icon inline, so that no route has to
// answer without the token.
type pages struct {
	templates *template.Template
	csp       string
}

// loadPages builds on the stock theme: a realm's own was not written for the console.
func loadPages() (*pages, error) {
	stock, err := theme.Load(config.Defaults().Realm)
	if err != nil {
		return nil, err
	}
	assets := stock.Assets()
	css := string(assets[theme.Stylesheet].Body) + consoleCSS
	icon := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(assets[theme.Icon].Body)
	templates, err := template.New("").Funcs(template.FuncMap{
		"style":  func() template.CSS { return template.CSS(css) },
		"script": func() template.JS { return template.JS(consoleJS) },
		"icon":   func() template.URL { return template.URL(icon) },
		"number": humanize.Comma,
		"stamp":  func(t time.Time) string { return t.UTC().Format("2 Jan 15:04:05") },
		"prose":  prose,
	}).ParseFS(templateFiles, "page/*.html")
	csp := fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
		cspHash(css), cspHash(consoleJS))
	return &pages{templates, csp}, err
}

func cspHash(content string) string {
	sum := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

type phrase struct {
	Text string
	Code bool
}

// prose sets apart the commands that a sentence has in backticks.
func prose(text string) (phrases []phrase) {
	for i, part := range strings.Split(text, "`") {
		phrases = append(phrases, phrase{part, i%2 == 1})
	}
	return phrases
}

// view is what a page shows. At most one of Overview and Trace is set.
type view struct {
	Title         string
	Alert, Notice string
	Now           time.Time

	SignedIn bool
	AppName  string
	Realm    string
	Realms   []*app.Realm
	Email    string

	Overview *overview
	Trace    *traceView
}

func (s *server) view(title, realm string) view {
	return view{Title: title, Now: s.Now(), SignedIn: true, AppName: s.Settings.AppName, Realm: realm, Realms: s.Realms()}
}

// HasUsernames reports whether the shown realm's accounts can be traced by user name.
func (v view) HasUsernames() bool {
	for _, realm := range v.Realms {
		if realm.Name == v.Realm {
			return realm.Flow.HasUsernames()
		}
	}
	return false
}

// Since words a time as seen from now, such as "3 minutes ago".
func (v view) Since(t time.Time) string { return humanize.RelTime(t, v.Now, "ago", "from now") }

func (s *server) show(w http.ResponseWriter, status int, v view) {
	var body bytes.Buffer
	p, err := s.pages()
	if err == nil {
		err = p.templates.ExecuteTemplate(&body, "layout.html", v)
	}
	if err != nil {
		s.Log.Error("a console page failed", "page", v.Title, "error", err)
		http.Error(w, "The page cannot be shown. The log has the cause.", http.StatusInternalServerError)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", p.csp)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Robots-Tag", "noindex, nofollow")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // fails only once the client has gone
}

// showRefusal tells nothing of the service to someone who has not signed in.
func (s *server) showRefusal(w http.ResponseWriter, r *http.Request, p *httpError) {
	v := view{Title: "Sign in"}
	if s.door.hasSession(r) {
		v = s.view("That did not work", "")
		if realm, err := s.Realm(r.Form.Get("realm")); err == nil {
			v.Realm = realm.Name
		}
		v.Email = r.PostForm.Get("email")
	}
	if p != errNoToken {
		v.Alert = p.Detail
	} else if r.Method == http.MethodPost {
		v.Alert = "Your session has ended, so nothing was done. Sign in and try again."
	}
	s.show(w, p.Status, v)
}

// seeOther leaves its target relative, which http.Redirect would not.
func seeOther(w http.ResponseWriter, target string) {
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusSeeOther)
}

func goHome(w http.ResponseWriter, _ *http.Request) error {
	seeOther(w, "./")
	return nil
}
