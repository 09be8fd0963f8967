package public_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// browser calls a handler as a browser without JavaScript would, or as a program.
type browser struct {
	t       *testing.T
	handler http.Handler
	header  http.Header
	cookies map[string]string
	peer    string
}

func newBrowser(t *testing.T, handler http.Handler) *browser {
	return &browser{t, handler, http.Header{}, map[string]string{}, "192.0.2.1:4711"}
}

// with returns the same browser, sending these headers too.
func (b *browser) with(pairs ...string) *browser {
	other := *b
	other.header = b.header.Clone()
	for pair := range slices.Chunk(pairs, 2) {
		other.header.Set(pair[0], pair[1])
	}
	return &other
}

func (b *browser) send(method, target, contentType, body string) *reply {
	b.t.Helper()
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.RemoteAddr, r.Header = b.peer, b.header.Clone()
	if host := b.header.Get("Host"); host != "" {
		r.Host = host
	}
	if contentType != "" {
		r.Header.Set("Content-Type", contentType)
	}
	for name, value := range b.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	w := httptest.NewRecorder()
	b.handler.ServeHTTP(w, r)
	for _, line := range w.Header().Values("Set-Cookie") {
		c, _ := http.ParseSetCookie(line)
		if b.cookies[c.Name] = c.Value; c.MaxAge < 0 {
			delete(b.cookies, c.Name)
		}
	}
	checkAgainstOpenAPI(b.t, r, w)
	return &reply{b, w.Code, w.Header(), w.Body.String()}
}

func (b *browser) get(target string) *reply {
	b.t.Helper()
	return b.send(http.MethodGet, target, "", "")
}

type fields = map[string]string

func (b *browser) post(target string, f fields) *reply {
	b.t.Helper()
	body, _ := json.Marshal(f)
	return b.send(http.MethodPost, target, "application/json", string(body))
}

func (b *browser) postForm(target string, f fields) *reply {
	b.t.Helper()
	form := url.Values{}
	for name, value := range f {
		form.Set(name, value)
	}
	return b.send(http.MethodPost, target, "application/x-www-form-urlencoded", form.Encode())
}

type reply struct {
	*browser
	status int
	header http.Header
	body   string
}

// is checks the status, and that the body holds each text.
func (r *reply) is(status int, texts ...string) *reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("status %d, want %d:\n%s%s", r.status, status, r.header.Get("Location"), r.body)
	}
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.t.Fatalf("%q is missing from:\n%s", text, r.body)
		}
	}
	return r
}

func (r *reply) isProblem(status int, code string, texts ...string) {
	r.t.Helper()
	r.is(status, append(texts, `"code":"`+code+`"`)...).hasHeader("Content-Type", "application/problem+json")
}

func (r *reply) hasHeader(name, want string) *reply {
	r.t.Helper()
	if got := r.header.Get(name); got != want {
		r.t.Fatalf("%s is %q, want %q (status %d)", name, got, want, r.status)
	}
	return r
}

func (r *reply) leadsTo(target string) *reply {
	r.t.Helper()
	return r.is(http.StatusSeeOther).hasHeader("Location", target)
}

func (r *reply) follow() *reply {
	r.t.Helper()
	return r.get(r.header.Get("Location"))
}

func (r *reply) field(name string) string {
	var body map[string]json.RawMessage
	var value string
	_ = json.Unmarshal([]byte(r.body), &body)
	_ = json.Unmarshal(body[name], &value)
	return value
}

func (r *reply) elements(tag string) []*html.Node {
	document, _ := html.Parse(strings.NewReader(r.body))
	return elementsIn(document, tag)
}

func elementsIn(parent *html.Node, tag string) (found []*html.Node) {
	for n := range parent.Descendants() {
		if n.Type == html.ElementNode && (tag == "*" || n.Data == tag) {
			found = append(found, n)
		}
	}
	return found
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// submit fills in the page's form that shows exactly these inputs, and sends it.
func (r *reply) submit(typed fields) *reply {
	r.t.Helper()
	for _, form := range r.elements("form") {
		sent, shown := fields{}, []string{}
		for _, input := range elementsIn(form, "input") {
			sent[attribute(input, "name")] = attribute(input, "value")
			if attribute(input, "id") != "" {
				shown = append(shown, attribute(input, "name"))
			}
		}
		if slices.Sort(shown); slices.Equal(shown, slices.Sorted(maps.Keys(typed))) {
			maps.Copy(sent, typed)
			return r.postForm(attribute(form, "action"), sent)
		}
	}
	r.t.Fatalf("no form asks for %v:\n%s", typed, r.body)
	return nil
}

func (r *reply) choose(password string) *reply {
	r.t.Helper()
	return r.submit(fields{"password": password, "password_confirmation": password})
}
