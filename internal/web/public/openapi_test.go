package public_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

var description = sync.OnceValues(func() (*openapi3.T, error) {
	return openapi3.NewLoader().LoadFromFile("openapi.json")
})

// checkAgainstOpenAPI sees every reply of every test in this package.
func checkAgainstOpenAPI(t *testing.T, r *http.Request, w *httptest.ResponseRecorder) {
	t.Helper()
	doc, err := description()
	if err != nil {
		t.Fatal(err)
	}
	path := r.URL.Path
	if strings.HasPrefix(path, "/password-reset/") {
		path = "/password-reset/{token}"
	}
	item := doc.Paths.Value(path)
	if item == nil || item.GetOperation(r.Method) == nil || strings.Contains(w.Body.String(), "nothing at this address") {
		return
	}
	route := &routers.Route{Spec: doc, Path: path, PathItem: item, Method: r.Method, Operation: item.GetOperation(r.Method)}
	err = openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: route},
		Status:                 w.Code,
		Header:                 w.Header(),
		Body:                   io.NopCloser(bytes.NewReader(w.Body.Bytes())),
		Options: &openapi3filter.Options{
			IncludeResponseStatus: true,
			ExcludeResponseBody:   strings.HasPrefix(w.Header().Get("Content-Type"), "text/html"),
		},
	})
	if err != nil {
		t.Errorf("%s %s answered %d, against openapi.json: %v", r.Method, path, w.Code, err)
	}
}

func TestServedDescriptionIsValidAndEachOfItsOperationsExists(t *testing.T) {
	t.Parallel()
	s := start(t, underPrefix)
	doc, err := openapi3.NewLoader().LoadFromData([]byte(s.get("/auth/openapi.json").is(200).body))
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	source, _ := description()
	if doc.Servers[0].URL != "https://example.com/auth" || doc.Paths.Len() != source.Paths.Len() {
		t.Errorf("the server is %s, with %d of %d paths", doc.Servers[0].URL, doc.Paths.Len(), source.Paths.Len())
	}
	for path, item := range doc.Paths.Map() {
		for method := range item.Operations() {
			r := s.send(method, strings.ReplaceAll(path, "{token}", noSuchToken), "application/json", "{}")
			if r.status == http.StatusMethodNotAllowed || strings.Contains(r.body, "nothing at this address") {
				t.Errorf("%s %s is described but not served", method, path)
			}
		}
	}
}
