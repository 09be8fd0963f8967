package main

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	redirection := regexp.MustCompile(` [<>] .*`)
	shellWord := regexp.MustCompile(`'[^']*'|\S+`)
	for _, command := range newParser(&commandLine{}).Model.Leaves(true) {
		want := commandName(command)
		if !command.Tag.Has("example") {
			t.Errorf("%s: got no example, want at least one", want)
			continue
		}
		for _, example := range examples(command) {
			words := shellWord.FindAllString(redirection.ReplaceAllString(example, ""), -1)
			parsed, err := newParser(&commandLine{}).Parse(words[1:])
			if err != nil {
				t.Errorf("%q: got %v, want no error", example, err)
				continue
			}
			if got := commandName(parsed.Selected()); got != want {
				t.Errorf("%q: got the command %q, want %q", example, got, want)
			}
		}
	}
}

func TestManualNamesEveryCommandAndFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	model := newParser(&commandLine{}).Model
	for _, command := range append([]*kong.Node{model.Node}, model.Leaves(true)...) {
		names := []string{"`" + strings.TrimPrefix(commandName(command), "sparekey ")}
		for _, flag := range command.Flags {
			names = append(names, "--"+flag.Name)
		}
		for _, name := range names {
			if !strings.Contains(string(manual), name) {
				t.Errorf("docs/commands.md lacks %s", name)
			}
		}
	}
}

// A script written against a release may use any line of the list, so only add to it.
func TestCommandsAndFlagsAreAsReleased(t *testing.T) {
	var current []string
	model := newParser(&commandLine{}).Model
	for _, command := range append([]*kong.Node{model.Node}, model.Leaves(true)...) {
		name := commandName(command)
		for _, argument := range command.Positional {
			name += " " + argument.Summary()
		}
		current = append(current, name)
		for _, flag := range command.Flags {
			current = append(current, commandName(command)+" "+flag.String())
		}
	}
	slices.Sort(current)
	released, err := os.ReadFile("testdata/released.list")
	if err != nil {
		t.Fatal(err)
	}
	got, want := strings.Join(current, "\n")+"\n", strings.ReplaceAll(string(released), "\r", "")
	if got != want {
		t.Errorf("got these commands and flags:\n%s\nwant those of testdata/released.list:\n%s", got, want)
	}
}
