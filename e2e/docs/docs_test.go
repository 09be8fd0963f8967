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

// texts returns the project's files with this ending, by path.
func texts(t *testing.T, ending string) map[string]string {
	found := map[string]string{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == ".git"):
			return fs.SkipDir
		case strings.HasSuffix(path, ending):
			text, err := os.ReadFile(path)
			found[path] = string(text)
			return err
		}
		return nil
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("no %s files: %v", ending, err)
	}
	return found
}

func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		plain := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, strings.ReplaceAll(plain, " ", "-"))
	}
	return found
}

func TestEveryLinkLeadsSomewhereAndEveryPageIsInTheReadme(t *testing.T) {
	pages := texts(t, ".md")
	for path, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(page, -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if _, err := os.Stat(target); err != nil || (link[2] != "" && !slices.Contains(anchors(pages[target]), link[2])) {
				t.Errorf("%s: %s leads nowhere", path, link[0])
			}
		}
		if name := "docs/" + filepath.Base(path); filepath.Base(filepath.Dir(path)) == "docs" && !strings.Contains(pages[filepath.Join(root, "README.md")], name) {
			t.Errorf("the README does not link %s", name)
		}
	}
}

func TestEveryTestThatIsCitedExists(t *testing.T) {
	var source strings.Builder
	for _, text := range texts(t, "_test.go") {
		source.WriteString(text)
	}
	for path, page := range texts(t, ".md") {
		for _, cited := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(page, -1) {
			if !strings.Contains(source.String(), "func "+cited[1]+"(") {
				t.Errorf("%s cites %s", path, cited[1])
			}
		}
	}
}
