package public

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"maps"
	"net/http"
	"strings"
)

//go:embed openapi.json
var openAPISource string

func describeAPI(v *visit) {
	document, err := v.openAPI()
	if err != nil {
		v.sendError(err, nil)
		return
	}
	v.sendJSON(http.StatusOK, document)
}

// buildOpenAPI adapts openapi.json to the site. It fills in the placeholders, and
// removes the routes that the site does not serve.
func (s *site) buildOpenAPI() ([]byte, error) {
	quoted := func(text string) string { return string(bytes.TrimSpace(encodeJSON(text))) }
	source := strings.NewReplacer(
		`"VERSION"`, quoted(cmp.Or(s.server.Version, "dev")),
		`"SERVER"`, quoted(s.server.origins.own+s.base),
		`"COOKIE"`, quoted(s.sessionCookie("").Name),
	).Replace(openAPISource)
	var document struct {
		OpenAPI    json.RawMessage            `json:"openapi"`
		Info       json.RawMessage            `json:"info"`
		Servers    json.RawMessage            `json:"servers"`
		Paths      map[string]json.RawMessage `json:"paths"`
		Components json.RawMessage            `json:"components"`
	}
	if err := json.Unmarshal([]byte(source), &document); err != nil {
		return nil, err
	}
	maps.DeleteFunc(document.Paths, func(path string, _ json.RawMessage) bool {
		_, served := s.routes[path]
		return !served
	})
	return json.MarshalIndent(document, "", "  ")
}
