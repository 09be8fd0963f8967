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

	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/ui/i18n"
)

//go:embed files
var embedded embed.FS

// customCSS is the one override that replaces no built-in file. It is appended
// to the stylesheet.
const customCSS = "assets/custom.css"

// themeFolders are the folders that theme.dir may hold.
var themeFolders = []string{"pages", "mail", "texts", "assets"}

// files is the built-in files with an operator's overrides. A file's name is its
// path within the theme, such as "pages/ask.html".
type files struct {
	dir       string            // theme.dir, or ""
	overrides map[string][]byte // templates and assets, by name
	texts     []i18n.Override
}

// builtInNames returns the names of the built-in files that match a pattern.
func builtInNames(pattern string) []string {
	names, _ := fs.Glob(embedded, "files/"+pattern) // fails only for a bad pattern
	for i, name := range names {
		names[i] = strings.TrimPrefix(name, "files/")
	}
	return names
}

// pageNames returns the values that [Page.Template] may have.
func pageNames() []string {
	var names []string
	for _, file := range builtInNames("pages/*.html") {
		name := strings.TrimSuffix(path.Base(file), ".html")
		if name != "layout" && name != "parts" {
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
	info, err := os.Stat(dir)
	if err != nil || !info.IsDir() {
		return f, fmt.Errorf("%s is not a folder that can be read", dir)
	}
	err = f.readFolder("")
	return f, err
}

// readFolder follows symbolic links and skips hidden names, because a mounted
// Kubernetes volume consists of links into hidden folders.
func (f *files) readFolder(folder string) error {
	entries, err := os.ReadDir(f.diskPath(folder))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), "."):
			continue
		case slices.Contains(themeFolders, name):
			err = f.readFolder(name)
		case folder == "" && isImage(name):
			continue // operators may keep the file for theme.logo here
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
	file := f.diskPath(name)
	isTexts := path.Dir(name) == "texts" && path.Ext(name) == ".toml"
	known := append(builtInNames("*/*"), customCSS)
	if !isTexts && !slices.Contains(known, name) {
		return hint.New(file+" overrides nothing", "the files are texts/LANGUAGE.toml, "+strings.Join(known, ", "))
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if !utf8.Valid(data) {
		return fmt.Errorf("%s: save the file as UTF-8", file)
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff")) // some editors add a byte order mark
	if !isTexts {
		f.overrides[name] = data
		return nil
	}
	texts, err := i18n.ReadOverride(file, data)
	if err != nil {
		return err
	}
	f.texts = append(f.texts, texts)
	return nil
}

func (f *files) diskPath(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

func (f *files) isOverridden(name string) bool {
	_, ok := f.overrides[name]
	return ok
}

// content returns the override of a file if there is one, or else the built-in file.
func (f *files) content(name string) string {
	if f.isOverridden(name) {
		return string(f.overrides[name])
	}
	data, _ := embedded.ReadFile("files/" + name) // only customCSS is missing, and counts as empty
	return string(data)
}

// displayName is what errors call a file. For an override it is the path that
// the operator has to edit.
func (f *files) displayName(name string) string {
	if f.isOverridden(name) {
		return f.diskPath(name)
	}
	return name
}
