package public

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/sparekey/sparekey/internal/web/problem"
)

// Readiness says whether requests can be stored. Anyone may read it.
type Readiness struct {
	// Cause is a code such as "disk_full", and Detail says the same in words. Both are empty when ready.
	Cause, Detail string
	// Warnings are codes for what needs attention, but is no reason to send visitors elsewhere.
	Warnings []string
}

type statusResponse struct {
	Status   string   `json:"status"`
	Warnings []string `json:"warnings,omitempty"`
}

type notReadyResponse struct {
	problem.Document
	Cause string `json:"cause"`
}

// health answers /healthz, which only says that the process is running.
func health(v *visit) { v.sendJSON(http.StatusOK, []byte(`{"status":"ok"}`+"\n")) }

// readiness answers /readyz, which says whether requests can be stored.
func readiness(v *visit) {
	var state Readiness
	if v.server.Ready != nil {
		state = v.server.Ready(v.r.Context())
	}
	if state.Cause == "" {
		v.sendJSON(http.StatusOK, encodeJSON(statusResponse{Status: "ok", Warnings: state.Warnings}))
		return
	}
	document := problem.New(http.StatusServiceUnavailable, "UNAVAILABLE", state.Detail)
	v.w.Header().Set("Retry-After", strconv.Itoa(int(retryWhenUnavailable.Seconds())))
	v.sendJSON(http.StatusServiceUnavailable, encodeJSON(notReadyResponse{Document: document, Cause: state.Cause}))
}

// stoppedFor returns the reason why a node that has stopped serving refuses this path, or nil.
// Such a node still answers health checks, and serves the files that its error page needs.
func (s *server) stoppedFor(path string) error {
	isForOperators := path == "/healthz" || path == "/readyz" || path == "/openapi.json"
	if s.Stopped == nil || isForOperators || strings.HasPrefix(path, pathAssets) {
		return nil
	}
	return s.Stopped()
}
