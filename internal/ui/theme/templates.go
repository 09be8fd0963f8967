package theme

import (
	"fmt"
	htmltemplate "html/template"
	"io"
	"reflect"
	texttemplate "text/template"
	"text/template/parse"

	"github.com/sparekey/sparekey/internal/ui/i18n"
)

// executor is a template of either kind.
type executor interface {
	Execute(w io.Writer, data any) error
}

func execute(load func() (executor, error), w io.Writer, view any) error {
	t, err := load()
	if err != nil {
		return err
	}
	return t.Execute(w, view)
}

// parseHTML returns the first file, with the templates that the others define.
func (f *files) parseHTML(view any, names ...string) (executor, error) {
	label, _ := f.read(names[0])
	root := htmltemplate.New(label)
	for i, name := range names {
		label, content := f.read(name)
		t := root
		if i > 0 {
			t = root.New(label)
		}
		if _, err := t.Parse(content); err != nil {
			return nil, err
		}
		if err := f.vet(name, view); err != nil {
			return nil, err
		}
	}
	if page := names[len(names)-1]; len(names) > 1 && root.Lookup("content") == nil {
		return nil, fmt.Errorf(`%s:1: put the page between {{define "content"}} and {{end}}`, f.onDisk(page))
	}
	return root, nil
}

func (f *files) parseText(view any, name string) (executor, error) {
	label, content := f.read(name)
	t, err := texttemplate.New(label).Parse(content)
	if err != nil {
		return nil, err
	}
	return t, f.vet(name, view)
}

// vet finds unknown fields and texts in an override. A trial run would miss
// those in a branch that only some visitor takes.
func (f *files) vet(name string, view any) error {
	if _, overridden := f.overrides[name]; !overridden {
		return nil
	}
	label, content := f.read(name)
	parsed, err := texttemplate.New(label).Parse(content)
	if err != nil {
		return err
	}
	v := vetter{known: map[string]bool{}, seen: map[reflect.Type]bool{}}
	v.learn(reflect.TypeOf(view))
	for _, t := range parsed.Templates() {
		v.tree = t.Tree
		v.walk(t.Root)
	}
	return v.err
}

type vetter struct {
	known map[string]bool // every field and method that the view leads to
	seen  map[reflect.Type]bool
	tree  *parse.Tree
	err   error
}

func (v *vetter) learn(t reflect.Type) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || v.seen[t] {
		return
	}
	v.seen[t] = true
	for field := range t.Fields() {
		if field.IsExported() {
			v.known[field.Name] = true
			v.learn(field.Type)
		}
	}
	for method := range reflect.PointerTo(t).Methods() {
		v.known[method.Name] = true
		for result := range method.Type.Outs() {
			v.learn(result)
		}
	}
}

func (v *vetter) walk(node parse.Node) {
	if reflect.ValueOf(node).IsNil() {
		return
	}
	switch n := node.(type) {
	case *parse.ListNode:
		for _, child := range n.Nodes {
			v.walk(child)
		}
	case *parse.IfNode:
		v.walk(&n.BranchNode)
	case *parse.RangeNode:
		v.walk(&n.BranchNode)
	case *parse.WithNode:
		v.walk(&n.BranchNode)
	case *parse.BranchNode:
		v.walk(n.Pipe)
		v.walk(n.List)
		v.walk(n.ElseList)
	case *parse.ActionNode:
		v.walk(n.Pipe)
	case *parse.TemplateNode:
		v.walk(n.Pipe)
	case *parse.PipeNode:
		for _, command := range n.Cmds {
			v.command(command)
		}
	}
}

func (v *vetter) command(c *parse.CommandNode) {
	called := ""
	for _, arg := range c.Args {
		var fields []string
		switch n := arg.(type) {
		case *parse.FieldNode:
			fields = n.Ident
		case *parse.VariableNode:
			fields = n.Ident[1:]
		case *parse.ChainNode:
			fields = n.Field
			v.walk(n.Node)
		case *parse.PipeNode:
			v.walk(n)
		case *parse.StringNode:
			if (called == "T" || called == "N") && !i18n.Has(n.Text) {
				v.fail(n, "there is no message %q", n.Text)
			}
		}
		called = ""
		for _, field := range fields {
			if called == "Errors" || called == "Hidden" {
				break // the rest is a key of that map
			}
			if called = field; !v.known[field] {
				v.fail(arg, "there is no field %q", field)
			}
		}
	}
}

func (v *vetter) fail(at parse.Node, format, name string) {
	if v.err == nil {
		place, _ := v.tree.ErrorContext(at)
		v.err = fmt.Errorf("%s: %s", place, fmt.Sprintf(format, name))
	}
}
