package public

import (
	"fmt"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/ui/theme"
)

func (v *visit) redirect(status int, target string) {
	v.w.Header().Set("Location", target)
	v.w.WriteHeader(status)
}

// leaveAfterForm answers a form by sending the person to a page that is not ours.
//
// Browsers check every redirect that follows a form against our form-action
// policy, and we cannot know where the target redirects in turn. If the policy
// blocked such a redirect, the form would stay on the screen as if nothing had
// happened. So a browser gets the done page with a Refresh header, which starts
// a navigation that the policy does not cover. Other clients get a plain redirect.
func (v *visit) leaveAfterForm(target string, done *theme.Page) {
	if !isBrowserNavigation(v.r) {
		v.redirect(http.StatusSeeOther, target)
		return
	}
	// The header needs no script, and works with an operator's own templates too.
	v.w.Header().Set("Refresh", "0; url="+escapeNonASCII(target))
	v.show(http.StatusOK, done)
}

// isBrowserNavigation reports whether a browser will show the answer as a page.
// Over plain HTTP, browsers send only the second of these headers.
func isBrowserNavigation(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Mode") == "navigate" || r.Header.Get("Upgrade-Insecure-Requests") == "1"
}

// escapeNonASCII is needed because browsers do not read the Refresh header as UTF-8.
func escapeNonASCII(target string) string {
	var escaped strings.Builder
	for _, b := range []byte(target) {
		if b < utf8.RuneSelf {
			escaped.WriteByte(b)
		} else {
			fmt.Fprintf(&escaped, "%%%02X", b)
		}
	}
	return escaped.String()
}
