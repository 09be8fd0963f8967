package public

import (
	"bytes"
	"cmp"
	_ "embed"
	"html/template"
	"log/slog"
	"net/http"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/compose"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

//go:embed preview.html
var previewSource string

type previews struct {
	site   *site
	writer *compose.Composer
	index  *template.Template
}

// Previews returns the demo's /dev/preview: every page and mail of a realm,
// with sample data. It needs only the realm's Name, Settings and Theme, and
// looks at the query alone, so it answers wherever it is mounted.
func Previews(settings config.Settings, realm Realm) (http.Handler, error) {
	realm.Settings.Link.Code = true
	realm.Settings.LoginURL = cmp.Or(realm.Settings.LoginURL, strings.TrimSuffix(settings.Prefix()+"/"+realm.Name, "/")+pathLogin)
	// The sample faults are not worth a log line.
	server, err := newServer(Options{Settings: settings, Realms: []Realm{realm}, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	p := &previews{site: server.sites[realm.Name]}
	if p.writer, err = compose.New(realm.Theme); err != nil {
		return nil, err
	}
	p.index, err = template.New("preview").Parse(previewSource)
	return p, err
}

func (p *previews) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v, query := p.site.newVisit(w, r), r.URL.Query()
	v.language = cmp.Or(v.Theme.Catalog().Match(query.Get("lang")), v.language)
	for _, sample := range pageSamples() {
		if sample.Name == query.Get("page") {
			sample.show(v)
			return
		}
	}
	for _, sample := range compose.Samples() {
		if string(sample.Kind) == query.Get("mail") {
			p.showMail(v, sample, query.Get("part") == "text")
			return
		}
	}
	if query.Has("page") || query.Has("mail") {
		v.refuse(errNoRoute, nil)
		return
	}
	p.showIndex(v)
}

func (p *previews) showMail(v *visit, sample compose.Data, asText bool) {
	sample.Language = v.language
	switch m, err := p.writer.Compose(sample); {
	case err != nil:
		http.Error(v.w, err.Error(), http.StatusInternalServerError)
	case asText:
		v.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = v.w.Write([]byte("Subject: " + m.Subject + "\n\n" + m.Text))
	default:
		v.sendHTML(http.StatusOK, "default-src 'none'; style-src 'unsafe-inline'; img-src https: data:", []byte(m.HTML))
	}
}

func (p *previews) showIndex(v *visit) {
	var body bytes.Buffer
	err := p.index.Execute(&body, struct {
		URLs      theme.URLs
		Language  string
		Languages []string
		Pages     []pageSample
		Letters   []compose.Data
	}{v.urls(), v.voice().Lang(), v.Theme.Catalog().Languages(), pageSamples(), compose.Samples()})
	if err != nil {
		http.Error(v.w, err.Error(), http.StatusInternalServerError)
		return
	}
	v.sendHTML(http.StatusOK, v.csp, body.Bytes())
}
