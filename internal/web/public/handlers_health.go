package public

import (
	"net/http"

	"github.com/sparekey/sparekey/internal/visitor"
)

// health answers /healthz, which only says that the process is running.
func health(v *visit) { v.sendJSON(http.StatusOK, []byte(`{"status":"ok"}`+"\n")) }

// readiness answers /readyz, which says whether requests can be stored.
func readiness(v *visit) {
	if ready := v.server.Ready; ready != nil {
		if err := ready(v.r.Context()); err != nil {
			v.sendError(visitor.Unavailable(err), nil)
			return
		}
	}
	health(v)
}
