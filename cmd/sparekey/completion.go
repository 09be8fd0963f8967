package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// completeWord is the hidden command with which the scripts ask the installed binary
// for completions, so that they never go out of date. If it prints none, the shell offers files.
const completeWord = "__complete"

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

var completionScripts = map[string]string{
	"bash": `_sparekey() {
	COMPREPLY=($(sparekey __complete "${COMP_WORDS[@]:1:COMP_CWORD}"))
}
complete -o default -F _sparekey sparekey
`,
	"zsh": `#compdef sparekey
_sparekey() {
	local -a offers
	offers=(${(f)"$(sparekey __complete "${(@)words[2,CURRENT]}")"})
	if (( $#offers )); then compadd -a offers; else _files; fi
}
if [[ $funcstack[1] == _sparekey ]]; then _sparekey "$@"; else compdef _sparekey sparekey; fi
`,
	"fish": `function __sparekey_offers
	set -l before (commandline -opc)
	set -e before[1]
	set -l typed (commandline -ct)
	sparekey __complete $before "$typed"
end
complete -c sparekey -f -n 'count (__sparekey_offers) >/dev/null' -a '(__sparekey_offers)'
`,
}

func (c *completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}

// complete returns the possible completions of the last word.
func complete(root *kong.Node, words []string) []string {
	if len(words) == 0 {
		return nil
	}
	typed := words[len(words)-1]
	command, pendingFlag := followWords(root, words[:len(words)-1])

	var candidates []string
	switch {
	case pendingFlag != nil:
		candidates = pendingFlag.EnumSlice()
	case strings.HasPrefix(typed, "-"):
		for _, flag := range flagsOf(command) {
			candidates = append(candidates, "--"+flag.Name)
		}
	case len(command.Positional) > 0:
		candidates = command.Positional[0].EnumSlice()
	default:
		for _, child := range command.Children {
			candidates = append(candidates, child.Name)
		}
	}
	return slices.DeleteFunc(candidates, func(candidate string) bool {
		return candidate == "" || !strings.HasPrefix(candidate, typed)
	})
}

// followWords returns the command that the words name. If they end in a flag that
// still needs its value, it returns that flag too.
func followWords(root *kong.Node, words []string) (command *kong.Node, pendingFlag *kong.Flag) {
	command = root
	for _, word := range words {
		if pendingFlag != nil {
			if word != "=" { // bash splits --flag=value into three words
				pendingFlag = nil
			}
			continue
		}
		for _, flag := range flagsOf(command) {
			if word == "--"+flag.Name && !flag.IsBool() {
				pendingFlag = flag
			}
		}
		for _, child := range command.Children {
			if child.Name == word {
				command = child
			}
		}
	}
	return command, pendingFlag
}

// flagsOf returns a command's own flags and those of its parents.
func flagsOf(command *kong.Node) []*kong.Flag { return slices.Concat(command.AllFlags(true)...) }
