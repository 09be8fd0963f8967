// Package docs tests that the manual points only at what exists.
package docs

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../.."

// readFiles returns the content of the project's files with this ending, by path.
func readFiles(t *testing.T, ending string) map[string]string {
	found := map[string]string{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		switch {
		case entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == ".git"):
			return fs.SkipDir
		case strings.HasSuffix(path, ending):
			text, err := os.ReadFile(path)
			found[path] = string(text)
			return err
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if len(found) == 0 {
		t.Fatalf("got no %s files, want some", ending)
	}
	return found
}

// anchors returns the link targets that a page's headings make.
func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		plain := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, strings.ReplaceAll(plain, " ", "-"))
	}
	return found
}

// localLink matches a Markdown link without a scheme, and captures its file and anchor.
var localLink = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)

func TestLinksResolve(t *testing.T) {
	pages := readFiles(t, ".md")
	for path, page := range pages {
		for _, link := range localLink.FindAllStringSubmatch(page, -1) {
			file, anchor := link[1], link[2]
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s, which does not exist", path, file)
				continue
			}
			if headings := anchors(pages[target]); anchor != "" && !slices.Contains(headings, anchor) {
				t.Errorf("%s links to %s#%s: got the headings %q, want it among them", path, file, anchor, headings)
			}
		}
	}
}

func TestReadmeLinksEveryPage(t *testing.T) {
	pages := readFiles(t, ".md")
	readme := pages[filepath.Join(root, "README.md")]
	for path := range pages {
		if filepath.Base(filepath.Dir(path)) != "docs" {
			continue
		}
		if name := "docs/" + filepath.Base(path); !strings.Contains(readme, name) {
			t.Errorf("the README does not link %s", name)
		}
	}
}

func TestCitedTestsExist(t *testing.T) {
	var source strings.Builder
	for _, text := range readFiles(t, "_test.go") {
		source.WriteString(text)
	}
	for path, page := range readFiles(t, ".md") {
		for _, cited := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(page, -1) {
			if !strings.Contains(source.String(), "func "+cited[1]+"(") {
				t.Errorf("%s cites %s, which does not exist", path, cited[1])
			}
		}
	}
}
