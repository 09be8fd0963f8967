// Package browsertest drives headless Chromium as a person would: fields by
// their labels, buttons by their words, with real mouse and key events.
//
// A test binary shares one browser, so its TestMain ends with [Close].
package browsertest

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// resolverRules sends names under .test to this machine, so that tests can use
// origins that the browser does not treat as secure, unlike localhost. Every
// other name fails to resolve.
const resolverRules = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"

const unwantedFeatures = "PaintHolding," +
	// These call other hosts.
	"Translate,AutofillServerCommunication,OptimizationHints,MediaRouter," +
	// These slow down each new window or page.
	"WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton," +
	"PreloadTopChromeWebUI,SpareRendererForSitePerProcess,RenderDocument"

var shared struct {
	once sync.Once
	ctx  context.Context
	err  error
	stop func()
}

func browser(t testing.TB) context.Context {
	t.Helper()
	path := testenv.Program(t, "chromium", "chromium-browser", "google-chrome")
	shared.once.Do(func() {
		// chromedp's defaults turn off background networking and sync. It adds
		// --no-sandbox for root alone, for whom Chromium does not start otherwise.
		allocator, stop := chromedp.NewExecAllocator(context.Background(), slices.Concat(
			chromedp.DefaultExecAllocatorOptions[:],
			[]chromedp.ExecAllocatorOption{
				chromedp.ExecPath(path),
				chromedp.DisableGPU,
				chromedp.Flag("disable-quic", true),
				chromedp.Flag("disable-component-update", true),
				chromedp.Flag("no-proxy-server", true),
				chromedp.Flag("host-resolver-rules", resolverRules),
				chromedp.Flag("disable-site-isolation-trials", true),
				// Without this, a click just after a page has loaded can be dropped.
				chromedp.Flag("allow-pre-commit-input", true),
				chromedp.Flag("disable-back-forward-cache", true),
				chromedp.Flag("disable-features", unwantedFeatures),
			})...)
		ctx, closeTab := chromedp.NewContext(allocator)
		shared.ctx, shared.err = ctx, chromedp.Do(ctx)
		shared.stop = func() {
			closeTab()
			stop()
		}
	})
	if shared.err != nil {
		t.Fatalf("starting %s: %v", path, shared.err)
	}
	return shared.ctx
}

// Close ends the browser, if a test started it, and removes its profile.
func Close() {
	if shared.stop != nil {
		shared.stop()
	}
}
