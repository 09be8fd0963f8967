package browsertest_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/browsertest"
)

func TestMain(m *testing.M) {
	defer browsertest.Close()
	m.Run()
}

func open(t *testing.T, policy, body string, options ...browsertest.Options) *browsertest.Page {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		const head = `<!DOCTYPE html><html lang="en"><title>Sample</title><main><h1>Sample</h1>`
		_, _ = io.WriteString(w, head+body+`</main>`)
	}))
	t.Cleanup(server.Close)
	page := browsertest.New(t, options...)
	page.Open(server.URL)
	return page
}

func expect(t *testing.T, found []string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(strings.Join(found, "\n"), want) {
			t.Errorf("got %q, want %q among them", found, want)
		}
	}
}

func TestViolationsFindsKnownProblems(t *testing.T) {
	const tiny = `<button style="display: block; width: 9px; height: 9px; padding: 0" aria-label="Tiny"></button>`
	page := open(t, "", `<input>`+tiny+tiny+
		`<style>@media (prefers-color-scheme: dark) { h1 { color: #333; background: #222 } }</style>`)
	light := page.Violations()
	expect(t, light, "label at input", "target-size")
	if strings.Contains(strings.Join(light, ""), "color-contrast") {
		t.Errorf("black on white: got %q, want no contrast violation", light)
	}
	page.Emulate(browsertest.Options{Dark: true})
	expect(t, page.Violations(), "color-contrast at h1")
}

func TestScriptAndPolicyErrorsAreFaults(t *testing.T) {
	page := open(t, "style-src 'none'", `<style>h1 { color: red }</style><script>noSuchFunction()</script>`)
	page.Shows("Sample")
	expect(t, page.TakeFaults(), "style-src 'none'", "noSuchFunction")
}

func TestNoScriptRunsNoScript(t *testing.T) {
	const body = `<p>untouched</p><script>document.querySelector("p").remove()</script>`
	open(t, "", body, browsertest.Options{NoScript: true}).Shows("untouched")
}
