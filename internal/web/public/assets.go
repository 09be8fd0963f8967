package public

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"time"

	"github.com/sparekey/sparekey/internal/ui/theme"
)

// asset is one of the theme's files, with a hash of its content.
type asset struct {
	theme.Asset
	version string
}

func (s *site) loadAssets() map[string]asset {
	assets := map[string]asset{}
	for name, file := range s.Theme.Assets() {
		sum := sha256.Sum256(file.Body)
		assets[name] = asset{Asset: file, version: hex.EncodeToString(sum[:6])}
	}
	return assets
}

// assetURL returns an address that changes with the content, so that browsers
// may cache it for ever. It returns "" if the theme has no such asset.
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
			v.sendError(errNoRoute, nil)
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
