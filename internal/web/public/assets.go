package public

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/visitor"
)

type asset struct {
	theme.Asset
	version string
}

func (s *site) loadAssets() map[string]asset {
	assets := map[string]asset{}
	for name, file := range s.Theme.Assets() {
		sum := sha256.Sum256(file.Body)
		assets[name] = asset{file, hex.EncodeToString(sum[:6])}
	}
	return assets
}

// assetURL changes with the content, so browsers may keep the file for ever.
func (s *site) assetURL(name string) string {
	a, ok := s.assets()[name]
	if !ok {
		return ""
	}
	return s.base + pathAssets + name + "?v=" + a.version
}

func serveAsset(name string) handler {
	return func(v *visit) {
		a, ok := v.assets()[name]
		if !ok {
			v.refuse(errNoRoute, nil)
			return
		}
		h := v.w.Header()
		h.Set("Content-Type", a.ContentType)
		h.Set("ETag", `"`+a.version+`"`)
		// An SVG logo opened on its own must not run a script as this site.
		h.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox")
		h.Set("Cache-Control", "no-cache")
		if v.r.URL.RawQuery == "v="+a.version {
			h.Set("Cache-Control", "public, max-age=31536000, immutable")
		}
		http.ServeContent(v.w, v.r, "", time.Time{}, bytes.NewReader(a.Body))
	}
}

func health(v *visit) { v.sendJSON(http.StatusOK, []byte(`{"status":"ok"}`+"\n")) }

func readiness(v *visit) {
	if ready := v.server.Ready; ready != nil {
		if err := ready(v.r.Context()); err != nil {
			v.refuse(visitor.Unavailable(err), nil)
			return
		}
	}
	health(v)
}

//go:embed openapi.json
var openAPISource string

func describeAPI(v *visit) {
	document, err := v.openAPI()
	if err != nil {
		v.refuse(err, nil)
		return
	}
	v.sendJSON(http.StatusOK, document)
}

// buildOpenAPI fits the description to the realm: its address, and only the
// routes that it has.
func (s *site) buildOpenAPI() ([]byte, error) {
	quoted := func(text string) string { return string(bytes.TrimSpace(encode(text))) }
	source := strings.NewReplacer(
		`"VERSION"`, quoted(cmp.Or(s.server.Version, "dev")),
		`"SERVER"`, quoted(s.server.origins.own+s.base),
		`"COOKIE"`, quoted(s.cookie("").Name),
	).Replace(openAPISource)
	var document struct {
		OpenAPI    json.RawMessage            `json:"openapi"`
		Info       json.RawMessage            `json:"info"`
		Servers    json.RawMessage            `json:"servers"`
		Paths      map[string]json.RawMessage `json:"paths"`
		Components json.RawMessage            `json:"components"`
	}
	if err := json.Unmarshal([]byte(source), &document); err != nil {
		return nil, err
	}
	maps.DeleteFunc(document.Paths, func(path string, _ json.RawMessage) bool {
		_, served := s.routes[path]
		return !served
	})
	return json.MarshalIndent(document, "", "  ")
}
