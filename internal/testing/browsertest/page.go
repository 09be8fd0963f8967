package browsertest

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// stepTimeout is generous, because it is only there to end a step that hangs.
const stepTimeout = 4 * time.Minute

// Options describe a visitor. The zero value has a desktop in light colours.
type Options struct {
	NoScript bool
	Dark     bool
	// Width and Height are in CSS pixels. Scale is device pixels for each.
	Width, Height int
	Scale         float64
}

// Page is a tab with cookies and a cache of its own. A step that fails ends the test.
type Page struct {
	t   testing.TB
	ctx context.Context

	mu     sync.Mutex
	faults []string
}

// New opens a blank page until the test ends. Script errors and breaches of a
// Content-Security-Policy fail the test. It takes one Options at most.
func New(t testing.TB, options ...Options) *Page {
	t.Helper()
	p := &Page{t: t}
	ctx, closeTab := chromedp.NewContext(browser(t), chromedp.WithNewBrowserContext(), chromedp.WithListener(p.watch))
	p.ctx = ctx
	t.Cleanup(func() {
		closeTab()
		for _, fault := range p.TakeFaults() {
			t.Error("the browser reports: " + fault)
		}
	})
	// The tab lives as long as the context of its first command.
	p.must("opening a tab", chromedp.Do(ctx))
	// Tabs of parallel tests each need the focus.
	Call(p, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	var visitor Options
	if len(options) > 0 {
		visitor = options[0]
	}
	p.Emulate(visitor)
	return p
}

// Emulate applies new options. The screen changes at once, and NoScript with the next page.
func (p *Page) Emulate(o Options) {
	p.t.Helper()
	scheme := "light"
	if o.Dark {
		scheme = "dark"
	}
	Call(p, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: o.NoScript})
	Call(p, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	width, height, scale := cmp.Or(o.Width, 1280), cmp.Or(o.Height, 800), cmp.Or(o.Scale, 1)
	Run(p, "setting the viewport", chromedp.EmulateViewport(int64(width), int64(height), chromedp.EmulateScale(scale)))
}

// watch records script errors and policy violations as faults.
func (p *Page) watch(event any) {
	var fault string
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		fault = (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error()
	case *log.EventEntryAdded:
		// Network errors are ignored, because the browser logs one for every status such as 422.
		if e.Entry.Level == log.EntryLevelError && e.Entry.Source != log.EntrySourceNetwork {
			fault = e.Entry.Text
		}
	}
	if fault != "" {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.faults = append(p.faults, fault)
	}
}

// TakeFaults returns the errors so far, which then no longer fail the test.
func (p *Page) TakeFaults() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	faults := p.faults
	p.faults = nil
	return faults
}

func (p *Page) must(what string, err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatalf("%s: %v", what, err)
	}
}

// Run performs any chromedp action.
func Run[T any](p *Page, what string, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, stepTimeout)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	p.must(what, err)
	return result
}

// Call sends any DevTools command.
func Call[P, R any](p *Page, command cdp.Command[P, R], params P) R {
	p.t.Helper()
	return Run(p, command.Method, func(ctx context.Context, _ *chromedp.Target) (R, error) {
		return chromedp.Call(ctx, command, params)
	})
}

// Eval calls a JavaScript function, such as `id => document.getElementById(id).value`.
// It works under NoScript too, and no Content-Security-Policy applies to it.
func Eval[T any](p *Page, function string, args ...string) T {
	p.t.Helper()
	list, err := json.Marshal(append([]string{}, args...))
	p.must("encoding arguments", err)
	call := chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, list), chromedp.EvalAwaitPromise)
	return Run(p, fmt.Sprintf("running a script on %.80q", args), call)
}

// URL is what the address bar holds.
func (p *Page) URL() string {
	p.t.Helper()
	return Eval[string](p, `() => location.href`)
}

// Text is all that can be read on the page.
func (p *Page) Text() string {
	p.t.Helper()
	return Eval[string](p, `() => document.body.innerText`)
}

// Shows ends the test unless each of these texts is on the page.
func (p *Page) Shows(texts ...string) {
	p.t.Helper()
	shown := p.Text()
	for _, text := range texts {
		if !strings.Contains(shown, text) {
			p.t.Fatalf("%s: want the text %q, got:\n%s", p.URL(), text, shown)
		}
	}
}
