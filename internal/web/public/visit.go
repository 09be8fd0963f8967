package public

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/sparekey/sparekey/internal/ui/theme"
	"github.com/sparekey/sparekey/internal/visitor"
)

// visit is one request and the ways to answer it.
type visit struct {
	*site
	w http.ResponseWriter
	r *http.Request
	// route is for logs, where the path itself might give a token away.
	route     string
	pathToken string
	json      bool // the answer is JSON, not a page
	language  string
	in        input
}

// Shared between replies, to spare the busiest route an allocation for each.
var (
	noStore = []string{"no-store"}
	noSniff = []string{"nosniff"}
	// This hides a page's token, while no-referrer would make browsers send
	// "Origin: null" with our own forms.
	originOnly  = []string{"strict-origin"}
	jsonType    = []string{"application/json"}
	problemType = []string{"application/problem+json"}
)

func (s *site) newVisit(w http.ResponseWriter, r *http.Request) *visit {
	h := w.Header()
	h["Cache-Control"], h["X-Content-Type-Options"], h["Referrer-Policy"] = noStore, noSniff, originOnly
	return &visit{site: s, w: w, r: r, language: s.Theme.Catalog().Match(r.Header.Get("Accept-Language"))}
}

func (v *visit) client() visitor.Client {
	return visitor.Client{IP: v.server.clients.Find(v.r), UserAgent: v.r.UserAgent(), Language: v.language}
}

func (v *visit) voice() theme.Voice { return v.Theme.Voice(v.language) }

type messageReply struct {
	Message string `json:"message"`
	Token   string `json:"token,omitempty"` // a session, with auto_login
}

func encode[Reply any](reply Reply) []byte {
	body, _ := json.Marshal(reply) // replies hold nothing that can fail
	return append(body, '\n')
}

func (v *visit) sendJSON(status int, body []byte) {
	contentType := jsonType
	if status >= http.StatusBadRequest {
		contentType = problemType
	}
	v.w.Header()["Content-Type"] = contentType
	v.server.origins.share(v.w, v.r)
	v.w.WriteHeader(status)
	_, _ = v.w.Write(body) // fails only once the client has gone
}

func (v *visit) sendMessage(id string) {
	v.sendJSON(http.StatusOK, encode(messageReply{Message: v.voice().T(id)}))
}

func (v *visit) show(status int, page *theme.Page) {
	var body bytes.Buffer
	if err := v.Theme.WritePage(&body, page); err != nil {
		v.server.Logger.Error("a page template failed; check theme.dir", "page", page.Template, "error", err)
		http.Error(v.w, page.T("error.unavailable_text"), http.StatusInternalServerError)
		return
	}
	v.w.Header().Set("Content-Language", page.Lang())
	v.sendHTML(status, v.csp, body.Bytes())
}

func (v *visit) sendHTML(status int, csp string, body []byte) {
	h := v.w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	h.Set("Content-Security-Policy", csp)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Robots-Tag", "noindex, nofollow")
	v.w.WriteHeader(status)
	_, _ = v.w.Write(body)
}

func (v *visit) redirect(status int, target string) {
	v.w.Header().Set("Location", target)
	v.w.WriteHeader(status)
}
