package theme

import (
	"fmt"
	"reflect"
	"text/template"
	"text/template/parse"

	"github.com/sparekey/sparekey/internal/ui/i18n"
)

// checkNames reports the first unknown field or message id in an override. It
// reads the parse tree, because a trial run would miss a mistake in a branch
// that only some visitors reach.
func (f *files) checkNames(name string, view reflect.Type) error {
	if !f.isOverridden(name) {
		return nil
	}
	parsed, err := template.New(f.displayName(name)).Parse(f.content(name))
	if err != nil {
		return err
	}
	c := nameChecker{known: map[string]bool{}, visited: map[reflect.Type]bool{}}
	c.addNamesOf(view)
	for _, t := range parsed.Templates() {
		c.tree = t.Tree
		c.walk(t.Root)
	}
	return c.err
}

// nameChecker walks a template. It does not track the type of the dot, so it
// accepts a name that exists anywhere in the view.
type nameChecker struct {
	known   map[string]bool // every field and method that can be reached from the view
	visited map[reflect.Type]bool
	tree    *parse.Tree // the template being walked
	err     error       // the first mistake
}

// addNamesOf records the fields and methods of t, and of the types they lead to.
func (c *nameChecker) addNamesOf(t reflect.Type) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || c.visited[t] {
		return
	}
	c.visited[t] = true
	for field := range t.Fields() {
		if field.IsExported() {
			c.known[field.Name] = true
			c.addNamesOf(field.Type)
		}
	}
	for method := range reflect.PointerTo(t).Methods() {
		c.known[method.Name] = true
		for result := range method.Type.Outs() {
			c.addNamesOf(result)
		}
	}
}

func (c *nameChecker) walk(node parse.Node) {
	// A missing part, such as an absent {{else}}, is a nil pointer inside the interface.
	if reflect.ValueOf(node).IsNil() {
		return
	}
	switch n := node.(type) {
	case *parse.ListNode:
		for _, child := range n.Nodes {
			c.walk(child)
		}
	case *parse.IfNode:
		c.walk(&n.BranchNode)
	case *parse.RangeNode:
		c.walk(&n.BranchNode)
	case *parse.WithNode:
		c.walk(&n.BranchNode)
	case *parse.BranchNode:
		c.walk(n.Pipe)
		c.walk(n.List)
		c.walk(n.ElseList)
	case *parse.ActionNode:
		c.walk(n.Pipe)
	case *parse.TemplateNode:
		c.walk(n.Pipe)
	case *parse.PipeNode:
		for _, command := range n.Cmds {
			c.checkCommand(command)
		}
	}
}

// checkCommand checks one command of a pipeline, such as .T "ask.title".
func (c *nameChecker) checkCommand(command *parse.CommandNode) {
	previous := "" // the last name in the previous argument
	for _, arg := range command.Args {
		var names []string
		switch n := arg.(type) {
		case *parse.FieldNode:
			names = n.Ident
		case *parse.VariableNode:
			names = n.Ident[1:] // the first is the variable itself
		case *parse.ChainNode:
			names = n.Field
			c.walk(n.Node)
		case *parse.PipeNode:
			c.walk(n)
		case *parse.StringNode:
			isMessageID := previous == "T" || previous == "N"
			if isMessageID && !i18n.Has(n.Text) {
				c.fail(n, fmt.Sprintf("there is no message %q", n.Text))
			}
		}
		previous = c.checkChain(arg, names)
	}
}

// checkChain checks a chain of names such as .URLs.Login. It returns the last
// field or method in the chain, or "" if there is none.
func (c *nameChecker) checkChain(at parse.Node, names []string) (last string) {
	for _, name := range names {
		last = name
		if !c.known[name] {
			c.fail(at, fmt.Sprintf("there is no field %q", name))
		}
		if name == "Errors" || name == "Hidden" {
			break // these are maps, so what follows is a key
		}
	}
	return last
}

func (c *nameChecker) fail(at parse.Node, problem string) {
	if c.err == nil {
		position, _ := c.tree.ErrorContext(at)
		c.err = fmt.Errorf("%s: %s", position, problem)
	}
}
