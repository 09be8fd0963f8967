package hosts_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// browser keeps cookies, follows redirects and submits forms. It shares no code
// with `sparekey rehearse`, so that each is a check on the other.
type browser struct {
	t      *testing.T
	client *http.Client
	// header is sent with every request. Set Authorization here to try a token.
	header http.Header
}

// fields are the values of a form, or of a flat JSON object.
type fields map[string]string

// page is an answer, after any redirects.
type page struct {
	status int
	url    *url.URL
	body   string
}

func newBrowser(t *testing.T) *browser {
	jar, _ := cookiejar.New(nil) // it never fails
	client := &http.Client{Jar: jar, CheckRedirect: stayOnHost}
	return &browser{t: t, client: client, header: http.Header{}}
}

// stayOnHost keeps a wrongly configured application from sending a test elsewhere.
func stayOnHost(next *http.Request, earlier []*http.Request) error {
	if next.URL.Host != earlier[0].URL.Host {
		return fmt.Errorf("redirected away from %s", earlier[0].URL.Host)
	}
	if len(earlier) >= 10 {
		return fmt.Errorf("redirected %d times", len(earlier))
	}
	return nil
}

// withHeader adds a header to all later requests, and returns the browser.
func (b *browser) withHeader(name, value string) *browser {
	b.header.Set(name, value)
	return b
}

// cookie returns the value of a cookie that would be sent to this address, or "".
func (b *browser) cookie(address, name string) string {
	for _, cookie := range b.client.Jar.Cookies(b.parseURL(address)) {
		if cookie.Name == name {
			return cookie.Value
		}
	}
	return ""
}

// withOnlyCookie returns a new browser that has just one of this one's cookies.
// It shows whether a remember-me cookie lets its holder in without the session.
func (b *browser) withOnlyCookie(address, name string) *browser {
	b.t.Helper()
	value := b.cookie(address, name)
	if value == "" {
		b.t.Fatalf("got no cookie %s for %s, want one", name, address)
	}
	other := newBrowser(b.t)
	other.client.Jar.SetCookies(b.parseURL(address), []*http.Cookie{{Name: name, Value: value, Path: "/"}})
	return other
}

func (b *browser) parseURL(address string) *url.URL {
	b.t.Helper()
	parsed, err := url.Parse(address)
	if err != nil {
		b.t.Fatal(err)
	}
	return parsed
}

func (b *browser) get(address string) page {
	b.t.Helper()
	return b.send(http.MethodGet, address, "", nil)
}

func (b *browser) postJSON(address string, values fields) page {
	b.t.Helper()
	body, _ := json.Marshal(values) // strings always encode
	return b.send(http.MethodPost, address, "application/json", body)
}

// submitForm opens a page, fills in the first form that has all the given fields,
// and submits it together with its hidden fields, such as a CSRF token.
func (b *browser) submitForm(address string, values fields) page {
	b.t.Helper()
	opened := b.get(address)
	document, err := html.Parse(strings.NewReader(opened.body))
	if err != nil {
		b.t.Fatal(err)
	}
	for form := range document.Descendants() {
		if form.Type != html.ElementNode || form.Data != "form" || !hasFields(form, values) {
			continue
		}
		action, err := opened.url.Parse(attribute(form, "action"))
		if err != nil || action.Host != opened.url.Host {
			b.t.Fatalf("form at %s: got action %q, want one on the same host", address, attribute(form, "action"))
		}
		posted := presetValues(form)
		for name, value := range values {
			posted.Set(name, value)
		}
		return b.send(http.MethodPost, action.String(), "application/x-www-form-urlencoded", []byte(posted.Encode()))
	}
	b.t.Fatalf("%s: got %d and the page below, want a form with the fields of %v\n%s",
		address, opened.status, values, opened.body)
	return page{}
}

// send makes one request. A server error fails the test, so that a broken
// application is never mistaken for one that refused a password.
func (b *browser) send(method, address, contentType string, body []byte) page {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.t.Context(), method, address, bytes.NewReader(body))
	if err != nil {
		b.t.Fatal(err)
	}
	request.Header = b.header.Clone()
	if contentType != "" {
		request.Header.Set("Content-Type", contentType)
	}
	response, err := b.client.Do(request)
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		b.t.Fatal(err)
	}
	if response.StatusCode == http.StatusInternalServerError {
		b.t.Fatalf("%s %s: got a server error\n%.2000s", method, address, text)
	}
	return page{status: response.StatusCode, url: response.Request.URL, body: string(text)}
}

// jsonText returns a text field of the JSON object in the body, or "".
func (p page) jsonText(name string) string {
	var object map[string]json.RawMessage
	var text string
	if json.Unmarshal([]byte(p.body), &object) != nil || json.Unmarshal(object[name], &text) != nil {
		return ""
	}
	return text
}

func hasFields(form *html.Node, values fields) bool {
	present := map[string]bool{}
	for node := range form.Descendants() {
		present[attribute(node, "name")] = true
	}
	for name := range values {
		if !present[name] {
			return false
		}
	}
	return true
}

// presetValues returns what a browser sends without the person typing it: the
// hidden fields, and the first submit button.
func presetValues(form *html.Node) url.Values {
	values := url.Values{}
	pressed := false
	for node := range form.Descendants() {
		name, kind := attribute(node, "name"), attribute(node, "type")
		isSubmit := kind == "submit" || (node.Type == html.ElementNode && node.Data == "button" && kind == "")
		if name != "" && (kind == "hidden" || (isSubmit && !pressed)) {
			values.Add(name, attribute(node, "value"))
		}
		pressed = pressed || isSubmit
	}
	return values
}

func attribute(node *html.Node, name string) string {
	for _, attribute := range node.Attr {
		if attribute.Key == name {
			return attribute.Val
		}
	}
	return ""
}
