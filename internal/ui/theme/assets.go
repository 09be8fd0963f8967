package theme

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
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
	read := func(name string) string {
		_, content := t.files.read(name)
		return content
	}
	icon := strings.NewReplacer("ACCENT", t.palette.light.Button, "INK", t.palette.light.ButtonText)
	assets := map[string]Asset{
		Stylesheet: {"text/css; charset=utf-8", []byte(t.palette.css() + read("assets/"+Stylesheet) + read(customCSS))},
		Script:     {"text/javascript; charset=utf-8", []byte(read("assets/" + Script))},
		Icon:       {imageType(Icon), []byte(icon.Replace(read("assets/" + Icon)))},
	}
	if t.logo != nil {
		assets[Logo] = *t.logo
	}
	return assets
}

func imageType(file string) string {
	switch ext := strings.ToLower(filepath.Ext(file)); ext {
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
		return nil, fmt.Errorf("%s has %d bytes; use an image of at most %d KiB", file, len(body), maxLogoBytes>>10)
	}
	return &Asset{imageType(file), body}, nil
}
