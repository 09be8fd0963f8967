package browsertest

import (
	"os"
	"path/filepath"

	"github.com/chromedp/chromedp"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	axeFile    = "e2e/browser/node_modules/axe-core/axe.min.js"
	axeInstall = "npm install --prefix e2e/browser --no-package-lock --ignore-scripts"
)

// Violations returns the problems that axe-core finds on the page, under WCAG 2.2 AA and
// its own best practices. The page must allow scripts.
func (p *Page) Violations() []string {
	p.t.Helper()
	if !Eval[bool](p, `() => "axe" in window`) {
		Run(p, "loading axe-core", chromedp.Evaluate[chromedp.Void](p.axeSource()+"\n;undefined"))
	}
	// Preloading is off because the Content-Security-Policy forbids scripts to fetch stylesheets.
	return Eval[[]string](p, `async () => {
		const {violations} = await axe.run({
			runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"],
			resultTypes: ["violations"],
			preload: false,
		});
		return violations.flatMap(v => v.nodes.map(n => v.id + " at " + n.target + ": " + n.failureSummary));
	}`)
}

// CheckAccessible fails the test for each of the page's Violations.
func (p *Page) CheckAccessible() {
	p.t.Helper()
	for _, violation := range p.Violations() {
		p.t.Errorf("%s: %s", p.URL(), violation)
	}
}

// axeSource reads axe-core, searching the folders above the test's package.
func (p *Page) axeSource() string {
	p.t.Helper()
	dir, err := os.Getwd()
	p.must("finding axe-core", err)
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if source, err := os.ReadFile(filepath.Join(dir, axeFile)); err == nil {
			return string(source)
		}
	}
	testenv.Missing(p.t, "axe-core is not installed; run: "+axeInstall)
	return ""
}
