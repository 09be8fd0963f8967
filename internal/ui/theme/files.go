package theme

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/ui/i18n"
)

//go:embed files
var embedded embed.FS

// customCSS has no built-in counterpart: it is added to the stylesheet.
const customCSS = "assets/custom.css"

// files is the built-in files with an operator's folder laid over them.
type files struct {
	dir       string
	overrides map[string][]byte
	texts     []i18n.Override
}

func builtInNames(pattern string) []string {
	names, _ := fs.Glob(embedded, "files/"+pattern) // fails only for a bad pattern
	for i, name := range names {
		names[i] = strings.TrimPrefix(name, "files/")
	}
	return names
}

func pageNames() (names []string) {
	for _, file := range builtInNames("pages/*.html") {
		if name := strings.TrimSuffix(path.Base(file), ".html"); name != "layout" && name != "parts" {
			names = append(names, name)
		}
	}
	return names
}

func readOverrides(dir string) (files, error) {
	f := files{dir: dir, overrides: map[string][]byte{}}
	if dir == "" {
		return f, nil
	}
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return f, fmt.Errorf("%s is not a folder that can be read", dir)
	}
	return f, f.readFolder("")
}

// readFolder follows symbolic links and skips hidden names, as a mounted
// Kubernetes volume needs.
func (f *files) readFolder(folder string) error {
	entries, err := os.ReadDir(f.onDisk(folder))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), "."):
		case slices.Contains([]string{"pages", "mail", "texts", "assets"}, name):
			err = f.readFolder(name)
		case folder == "" && isImage(name): // a handy place for theme.logo
		default:
			err = f.readFile(name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *files) readFile(name string) error {
	file := f.onDisk(name)
	isTexts := path.Dir(name) == "texts" && path.Ext(name) == ".toml"
	if known := append(builtInNames("*/*"), customCSS); !isTexts && !slices.Contains(known, name) {
		return fmt.Errorf("%s overrides nothing; the files are texts/LANGUAGE.toml, %s", file, strings.Join(known, ", "))
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if !utf8.Valid(data) {
		return fmt.Errorf("%s: save the file as UTF-8", file)
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !isTexts {
		f.overrides[name] = data
		return nil
	}
	texts, err := i18n.ReadOverride(file, data)
	f.texts = append(f.texts, texts)
	return err
}

func (f *files) onDisk(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

// read returns a file, and the name by which an error should call it.
func (f *files) read(name string) (label, content string) {
	if data, ok := f.overrides[name]; ok {
		return f.onDisk(name), string(data)
	}
	data, _ := embedded.ReadFile("files/" + name) // only customCSS is absent
	return name, string(data)
}
