package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

// examples returns the command lines in a command's "example" tag, where "|" separates them.
func examples(command *kong.Node) []string {
	var lines []string
	for example := range strings.SplitSeq(command.Tag.Get("example"), "|") {
		lines = append(lines, "sparekey "+example)
	}
	return lines
}

// addExamples appends each command's examples to its help.
func addExamples(parser *kong.Kong) error {
	return kong.Visit(parser.Model, func(visited kong.Visitable, next kong.Next) error {
		if node, ok := visited.(*kong.Node); ok && node.Type == kong.CommandNode {
			node.Detail = strings.TrimSpace(node.Detail + "\n\nFor example:\n\n  " + strings.Join(examples(node), "\n  "))
		}
		return next(nil)
	})
}

// explainUsage adds an example to the parser's error, if the parser got as far as a command.
func explainUsage(err error) error {
	parseErr, ok := errors.AsType[*kong.ParseError](err)
	if !ok || parseErr.Context == nil || parseErr.Context.Selected() == nil {
		return misuse(err.Error(), "`sparekey --help` lists the commands")
	}
	command := parseErr.Context.Selected()
	advice := fmt.Sprintf("for example: %s (more in `%s --help`)", examples(command)[0], commandName(command))
	return misuse(err.Error(), advice)
}

// commandName returns the words that name a command, such as "sparekey user add".
func commandName(node *kong.Node) string {
	if node.Parent == nil {
		return node.Name
	}
	return commandName(node.Parent) + " " + node.Name
}
