package rehearse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strconv"
	"time"

	"github.com/sparekey/sparekey/internal/config"
)

const (
	requestTimeout = 30 * time.Second
	maxRedirects   = 10
	maxPageBytes   = 4 << 20
	// longestPause is the longest Retry-After that is waited out.
	longestPause = 10 * time.Second
)

// browser is one visitor of the application, with cookies of its own. It sends
// nothing to any origin but that of home.
type browser struct {
	home *url.URL
	jar  http.CookieJar
}

func newBrowser(home *url.URL) *browser {
	jar, _ := cookiejar.New(nil) // it never fails
	return &browser{home: home, jar: jar}
}

// directTransport uses no proxy, since a proxy would see the passwords.
var directTransport = &http.Transport{DisableKeepAlives: true}

func (b *browser) mayVisit(address *url.URL) bool {
	return config.WebOrigin(address) == config.WebOrigin(b.home)
}

func (b *browser) get(ctx context.Context, address *url.URL) (*page, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	return b.send(request)
}

// send makes a request. If the application asks for a short pause, as many do after a
// few wrong passwords, it waits and makes the request once more.
func (b *browser) send(request *http.Request) (*page, error) {
	ctx := request.Context()
	repeat := request.Clone(ctx) // made first, because sending adds cookies to a request
	answer, err := b.sendOnce(request)
	if err != nil {
		return nil, err
	}
	pause, asked := shortPause(answer)
	if !asked {
		return answer, nil
	}
	select {
	case <-time.After(pause):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if repeat.GetBody != nil {
		if repeat.Body, err = repeat.GetBody(); err != nil {
			return nil, err
		}
	}
	return b.sendOnce(repeat)
}

// shortPause returns the wait that a 429 asks for, if it is short enough to sit out.
func shortPause(answer *page) (pause time.Duration, asked bool) {
	// After a redirect, the request itself was taken, and must not be made again.
	if answer.status != http.StatusTooManyRequests || answer.redirected {
		return 0, false
	}
	seconds, err := strconv.ParseUint(answer.header.Get("Retry-After"), 10, 16)
	pause = time.Duration(seconds) * time.Second
	return pause, err == nil && pause <= longestPause
}

// sendOnce makes a request and follows its redirects. It stops at a redirect to
// another origin, and returns that as the page.
func (b *browser) sendOnce(request *http.Request) (*page, error) {
	if !b.mayVisit(request.URL) {
		return nil, fmt.Errorf("%s is not the origin of login_url, so nothing was sent there", config.WebOrigin(request.URL))
	}
	request.Header.Set("User-Agent", "Mozilla/5.0 (compatible; sparekey rehearse)")
	request.Header.Set("Accept", "text/html,application/xhtml+xml,*/*;q=0.8")
	request.Header.Set("Accept-Language", "en") // notices of a lock-out are recognised in English only

	var cookies []*http.Cookie
	var redirected bool
	var elsewhere *url.URL
	client := http.Client{Transport: directTransport, Jar: b.jar, Timeout: requestTimeout}
	client.CheckRedirect = func(next *http.Request, earlier []*http.Request) error {
		redirected = true
		cookies = append(cookies, next.Response.Cookies()...)
		if !b.mayVisit(next.URL) {
			elsewhere = next.URL
			return http.ErrUseLastResponse
		}
		if len(earlier) > maxRedirects {
			return errors.New("it redirects without end")
		}
		return nil
	}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // the whole error quotes the URL, which holds the password if the form uses GET
	}
	if err != nil && request.Context().Err() != nil {
		return nil, request.Context().Err()
	}
	if err != nil {
		return nil, fmt.Errorf("no answer from %s: %w", config.WebOrigin(b.home), err)
	}
	defer response.Body.Close()

	result, err := readPage(response.Request.URL, io.LimitReader(response.Body, maxPageBytes))
	if err != nil {
		return nil, fmt.Errorf("cannot read the answer from %s: %w", config.WebOrigin(b.home), err)
	}
	result.status, result.header = response.StatusCode, response.Header
	result.redirected, result.elsewhere = redirected, elsewhere
	result.cookiesSet = cookieNames(append(cookies, response.Cookies()...))
	return result, nil
}

// cookieNames lists the cookies that are being set, and not those that are being deleted.
func cookieNames(cookies []*http.Cookie) []string {
	var names []string
	for _, cookie := range cookies {
		expired := cookie.MaxAge < 0 || (!cookie.Expires.IsZero() && cookie.Expires.Before(time.Now()))
		if cookie.Value != "" && !expired {
			names = append(names, cookie.Name)
		}
	}
	return names
}

// pathOf leaves out the query, which may hold a token or a password.
func pathOf(address *url.URL) string { return cmp.Or(address.Path, "/") }
