package compat

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/token"
)

var record = flag.Bool("record", false, "add what is new to testdata")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// compare fails for a recorded line that is gone, and for a new one until it is recorded.
func compareWithRecord(t *testing.T, file string, current []string) {
	path := filepath.Join("testdata", file)
	text, _ := os.ReadFile(path) // a missing file has recorded nothing
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range recorded {
		if !slices.Contains(current, line) {
			t.Errorf("%s: this was released, and is now missing or changed: %s", file, line)
		}
	}
	for _, line := range current {
		if !slices.Contains(recorded, line) && !*record {
			t.Errorf("%s: this is new; run with -record if it is meant to be supported: %s", file, line)
		}
	}
	if *record {
		all := slices.Compact(slices.Sorted(slices.Values(append(recorded, current...))))
		must(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	}
}

func TestTheGoAPIIsAsRecorded(t *testing.T) {
	var api []string
	for _, folder := range []string{".", "account", "mail", "token", "sparekeytest"} {
		paths, err := filepath.Glob(filepath.Join("../..", folder, "*.go"))
		must(t, err)
		for _, path := range paths {
			if strings.HasSuffix(path, "_test.go") {
				continue
			}
			file, err := parser.ParseFile(gotoken.NewFileSet(), path, nil, parser.SkipObjectResolution)
			must(t, err)
			ast.FileExports(file)
			for _, line := range declarations(file) {
				api = append(api, file.Name.Name+": "+line)
			}
		}
	}
	compareWithRecord(t, "go-api.txt", api)
}

// declarations describes each declaration of a file in one line or more.
func declarations(file *ast.File) (lines []string) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Recv == nil {
				lines = append(lines, "func "+node.Name.Name+signature(node.Type))
				return false
			}
			receiver := types.ExprString(node.Recv.List[0].Type)
			if ast.IsExported(strings.TrimPrefix(receiver, "*")) {
				lines = append(lines, "method ("+receiver+") "+node.Name.Name+signature(node.Type))
			}
			return false
		case *ast.ValueSpec:
			for _, name := range node.Names {
				lines = append(lines, "value "+name.Name)
			}
		case *ast.TypeSpec:
			lines = append(lines, describeType(node)...)
		}
		return true
	})
	return lines
}

// describeType gives a struct one line for each field, because adding a field is
// compatible. An interface gets a single line, because adding a method is not.
func describeType(spec *ast.TypeSpec) []string {
	switch kind := spec.Type.(type) {
	case *ast.StructType:
		lines := []string{"type " + spec.Name.Name + " struct"}
		for _, field := range kind.Fields.List {
			for _, name := range field.Names {
				lines = append(lines, "field "+spec.Name.Name+"."+name.Name+" "+typeName(field.Type))
			}
		}
		return lines
	case *ast.InterfaceType:
		var methods []string
		for _, method := range kind.Methods.List {
			methods = append(methods, fmt.Sprint(method.Names)+typeName(method.Type))
		}
		return []string{"type " + spec.Name.Name + " interface{" + strings.Join(methods, "; ") + "}"}
	}
	return []string{"type " + spec.Name.Name + " " + typeName(spec.Type)}
}

func typeName(expr ast.Expr) string {
	if function, ok := expr.(*ast.FuncType); ok {
		return "func" + signature(function)
	}
	return types.ExprString(expr)
}

// signature leaves out the names of parameters, which may change.
func signature(function *ast.FuncType) (text string) {
	for _, list := range []*ast.FieldList{function.Params, function.Results} {
		var names []string
		if list != nil {
			for _, field := range list.List {
				names = append(names, slices.Repeat([]string{typeName(field.Type)}, max(1, len(field.Names)))...)
			}
		}
		text += "(" + strings.Join(names, ", ") + ")"
	}
	return text
}

func TestRoutesAndErrorCodesAreAsRecorded(t *testing.T) {
	text, err := os.ReadFile("../../internal/web/public/openapi.json")
	must(t, err)
	var document struct {
		Paths map[string]map[string]json.RawMessage
	}
	must(t, json.Unmarshal(text, &document))
	var names []string
	for path, operations := range document.Paths {
		for _, method := range []string{"get", "post"} {
			if operations[method] != nil {
				names = append(names, "route "+strings.ToUpper(method)+" "+path)
			}
		}
	}
	source, err := os.ReadFile("../../internal/web/public/errors.go")
	must(t, err)
	for _, match := range regexp.MustCompile(`http\.Status(\w+), (?:code: )?"([A-Z-]+)"`).FindAllSubmatch(source, -1) {
		names = append(names, fmt.Sprintf("code %s %s", match[2], match[1]))
	}
	compareWithRecord(t, "http.txt", names)
}

func TestNoReleasedMigrationIsEdited(t *testing.T) {
	paths, err := filepath.Glob("../../internal/store/migrations/*.sql")
	must(t, err)
	var sums []string
	for _, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		sums = append(sums, filepath.Base(path)+" "+token.Hash(strings.ReplaceAll(string(text), "\r", "")))
	}
	compareWithRecord(t, "migrations.txt", sums)
}
