package doctor

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func TestCheckPublicURL(t *testing.T) {
	const description = `{"paths": {"/password-reset": {}}}`
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved/healthz":
			http.Redirect(w, r, "/healthz", http.StatusFound)
		case "/openapi.json":
			fmt.Fprint(w, description)
		case "/slow-clock/openapi.json":
			w.Header().Set("Date", time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))
			fmt.Fprint(w, description)
		}
	}))
	defer site.Close()

	tests := []struct {
		path   string
		status check.Status
		phrase string
	}{
		{"", check.OK, "leads to a sparekey"},
		{"/moved", check.Fail, "/moved/healthz answers 302 Found /healthz"},
		{"/shop", check.Fail, "another application answers there"},
		{"/slow-clock", check.Warn, "differs from this one by 1h"},
	}
	for _, test := range tests {
		c := checker{settings: config.Settings{PublicURL: site.URL + test.path, Listen: site.Listener.Addr().String()}}
		findings := c.checkPublicURL(t.Context())
		wantFinding(t, findings[len(findings)-1], test.status, test.phrase)
	}
}
