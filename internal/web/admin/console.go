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

// console is the parsed templates, and the Content-Security-Policy that goes with
// them. Pages carry their style, script and icon inline, so that no route has to
// answer without the token.
type console struct {
	templates *template.Template
	csp       string
}

// loadConsole builds on the default theme, because a realm's own theme was not
// written with the console in mind.
func loadConsole() (*console, error) {
	defaultTheme, err := theme.Load(config.Defaults().Realm)
	if err != nil {
		return nil, err
	}
	assets := defaultTheme.Assets()
	css := string(assets[theme.Stylesheet].Body) + consoleCSS
	icon := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(assets[theme.Icon].Body)
	templates, err := template.New("").Funcs(template.FuncMap{
		"style":     func() template.CSS { return template.CSS(css) },
		"script":    func() template.JS { return template.JS(consoleJS) },
		"icon":      func() template.URL { return template.URL(icon) },
		"number":    humanize.Comma,
		"timestamp": func(t time.Time) string { return t.UTC().Format("2 Jan 15:04:05") },
		"prose":     prose,
	}).ParseFS(templateFiles, "page/*.html")
	if err != nil {
		return nil, err
	}
	csp := fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data:; "+
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'", cspHash(css), cspHash(consoleJS))
	return &console{templates: templates, csp: csp}, nil
}

// cspHash returns the source expression that allows this inline style or script.
func cspHash(content string) string {
	sum := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// phrase is a part of a sentence that is either plain text or code.
type phrase struct {
	Text string
	Code bool
}

// prose splits a sentence at its backticks, so that commands can be shown as code.
func prose(text string) (phrases []phrase) {
	for i, part := range strings.Split(text, "`") {
		phrases = append(phrases, phrase{Text: part, Code: i%2 == 1})
	}
	return phrases
}

// view is what page/layout.html sees. At most one of Overview and Trace is set.
// With neither, the page is an error or, unless SignedIn, the sign-in form.
type view struct {
	Title         string
	Alert, Notice string
	Now           time.Time

	SignedIn bool
	Operator string // who is signed in
	AppName  string
	Realm    string
	Realms   []*app.Realm
	Email    string // what the search box holds

	Overview *overview
	Trace    *traceView
}

// newView returns the view of a page for a signed-in operator.
func (s *server) newView(operator, title, realm string) view {
	return view{
		Title:    title,
		Now:      s.Now(),
		SignedIn: true,
		Operator: operator,
		AppName:  s.Settings.AppName,
		Realm:    realm,
		Realms:   s.Realms(),
	}
}

// HasUsernames reports whether the shown realm's accounts can be traced by user name.
func (v view) HasUsernames() bool {
	for _, realm := range v.Realms {
		if realm.Name == v.Realm {
			return realm.Operator.HasUsernames()
		}
	}
	return false
}

// Since writes a time relative to now, such as "3 minutes ago".
func (v view) Since(t time.Time) string { return humanize.RelTime(t, v.Now, "ago", "from now") }

func (s *server) show(w http.ResponseWriter, status int, v view) {
	body, csp, err := s.render(v)
	if err != nil {
		s.Log.Error("a console page failed", "page", v.Title, "error", err)
		http.Error(w, "The page cannot be shown. The log has the cause.", http.StatusInternalServerError)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", csp)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Robots-Tag", "noindex, nofollow")
	w.WriteHeader(status)
	_, _ = w.Write(body) // fails only once the client has gone
}

func (s *server) render(v view) (body []byte, csp string, err error) {
	c, err := s.console()
	if err != nil {
		return nil, "", err
	}
	var page bytes.Buffer
	if err := c.templates.ExecuteTemplate(&page, "layout.html", v); err != nil {
		return nil, "", err
	}
	return page.Bytes(), c.csp, nil
}

// showError shows an error as a page. Someone who is not signed in gets the
// sign-in form, which reveals nothing about the service.
func (s *server) showError(w http.ResponseWriter, r *http.Request, httpErr *httpError) {
	v := view{Title: "Sign in"}
	if current, ok := s.auth.sessionOf(r); ok {
		v = s.newView(current.operator, "That did not work", "")
		if realm, err := s.Realm(r.Form.Get("realm")); err == nil {
			v.Realm = realm.Name
		}
		v.Email = r.PostForm.Get("email")
	}
	// Merely opening the console without a session is not worth an alert.
	if httpErr != errNoToken {
		v.Alert = httpErr.Detail
	} else if r.Method == http.MethodPost {
		v.Alert = "Your session has ended, so nothing was done. Sign in and try again."
	}
	s.show(w, httpErr.Status, v)
}

// seeOther redirects to a relative address. http.Redirect would make the address
// absolute, which loses any path that a proxy has put in front of the console.
func seeOther(w http.ResponseWriter, target string) {
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusSeeOther)
}

func redirectToOverview(w http.ResponseWriter, _ *http.Request) error {
	seeOther(w, "./")
	return nil
}
