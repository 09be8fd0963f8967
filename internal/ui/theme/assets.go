package theme

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// Names of the files under /assets/.
const (
	Stylesheet = "sparekey.css"
	Script     = "sparekey.js"
	Icon       = "icon.svg"
	Logo       = "logo"
)

const maxLogoBytes = 512 << 10

// Asset is a file that pages load.
type Asset struct {
	ContentType string
	Body        []byte
}

// Assets returns the realm's files by name. Logo is there only if one is set.
func (t *Theme) Assets() map[string]Asset {
	css := t.palette.css() + t.files.content("assets/"+Stylesheet) + t.files.content(customCSS)
	script := t.files.content("assets/" + Script)
	// The icon's source has the words ACCENT and INK where its colours go.
	colors := strings.NewReplacer("ACCENT", t.palette.light.Button, "INK", t.palette.light.ButtonText)
	icon := colors.Replace(t.files.content("assets/" + Icon))

	assets := map[string]Asset{
		Stylesheet: {ContentType: "text/css; charset=utf-8", Body: []byte(css)},
		Script:     {ContentType: "text/javascript; charset=utf-8", Body: []byte(script)},
		Icon:       {ContentType: imageType(Icon), Body: []byte(icon)},
	}
	if t.logo != nil {
		assets[Logo] = *t.logo
	}
	return assets
}

// imageType returns the content type for a file name, or "" if it is not an image's.
func imageType(file string) string {
	ext := strings.ToLower(filepath.Ext(file))
	switch ext {
	case ".svg":
		return "image/svg+xml"
	case ".jpg":
		return "image/jpeg"
	case ".jpeg", ".png", ".webp", ".gif":
		return "image/" + ext[1:]
	}
	return ""
}

func isImage(file string) bool { return imageType(file) != "" }

// readLogo returns nil if no file is named.
func readLogo(file string) (*Asset, error) {
	if file == "" {
		return nil, nil
	}
	if !isImage(file) || strings.Contains(file, "://") {
		return nil, fmt.Errorf("%s is not an SVG, PNG, JPEG, WebP or GIF file on this machine", file)
	}
	body, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if len(body) == 0 || len(body) > maxLogoBytes {
		problem := fmt.Sprintf("%s has %d bytes", file, len(body))
		return nil, hint.New(problem, fmt.Sprintf("use an image of at most %d KiB", maxLogoBytes>>10))
	}
	return &Asset{ContentType: imageType(file), Body: body}, nil
}
