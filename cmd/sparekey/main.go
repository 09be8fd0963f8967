// Command sparekey runs the password reset service and its operator tools.
// docs/commands.md is the manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/sparekey/sparekey/internal/config"
)

type commandLine struct {
	globals

	Demo     demoCommand     `cmd:"" group:"Run" help:"Try sparekey, with sample accounts and an inbox page." example:"demo|demo --policy classic"`
	Init     initCommand     `cmd:"" group:"Run" help:"Write a commented settings file." example:"init|init sqlite:db.sqlite3 --login-url http://localhost:8000/accounts/login/|init postgres://shop@localhost/shop"`
	Doctor   doctorCommand   `cmd:"" group:"Run" help:"Check the set-up, changing nothing." example:"doctor|doctor --account ann@example.com|doctor --send-to ann@example.com"`
	Rehearse rehearseCommand `cmd:"" group:"Run" help:"Prove a reset against the running application, with a test account." example:"rehearse test@example.com|rehearse test --password-stdin --yes --json < password.txt"`
	Serve    serveCommand    `cmd:"" group:"Run" help:"Run the service." example:"serve|serve --config /etc/sparekey/sparekey.toml"`

	Trace      traceCommand      `cmd:"" group:"Help someone" help:"Tell what happened to an address's requests." example:"trace ann@example.com"`
	Link       linkCommand       `cmd:"" group:"Help someone" help:"Print a reset link to hand over another way." example:"link ann@example.com"`
	Invite     inviteCommand     `cmd:"" group:"Help someone" help:"Mail a link to choose a first password." example:"invite ann@example.com --name 'Ann Lee'|invite ann@example.com --revoke"`
	ForceReset forceResetCommand `cmd:"" group:"Help someone" help:"Void passwords after a breach, and mail links." example:"force-reset ann@example.com bob@example.com|force-reset --file leaked.csv --dry-run|force-reset --all --reason 'Our database was exposed.'"`

	User userCommand `cmd:"" group:"Built-in accounts" help:"Manage built-in accounts." example:"user add ann@example.com|user list"`

	Audit   auditCommand   `cmd:"" group:"Look after it" help:"Read the audit trail." example:"audit --since 7d|audit --email ann@example.com --json"`
	Cleanup cleanupCommand `cmd:"" group:"Look after it" help:"Purge dead links and old events now." example:"cleanup"`
	Backup  backupCommand  `cmd:"" group:"Look after it" help:"Copy the SQLite database, also while it is in use." example:"backup /var/backups/sparekey.db"`
	MoveTo  moveToCommand  `cmd:"" group:"Look after it" help:"Copy everything from SQLite to PostgreSQL." example:"move-to postgres://sparekey@db.example.com/sparekey"`

	Completion completionCommand `cmd:"" group:"About" help:"Print a completion script for a shell." example:"completion bash > ~/.local/share/bash-completion/completions/sparekey|completion zsh > \"$fpath[1]/_sparekey\"|completion fish > ~/.config/fish/completions/sparekey.fish"`
	Version    versionCommand    `cmd:"" group:"About" help:"Print the version and commit." example:"version"`
}

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	if err := run(ctx, os.Args[1:]); err != nil {
		os.Exit(report(err))
	}
}

func newParser(line *commandLine) *kong.Kong {
	return kong.Must(line,
		kong.Name("sparekey"),
		kong.Description("Password reset done right. New here? Run: sparekey demo"),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, WrapUpperBound: 100}),
		kong.PostBuild(addExamples),
	)
}

func run(ctx context.Context, args []string) error {
	var line commandLine
	parser := newParser(&line)
	switch {
	case len(args) == 0:
		usage, _ := kong.Trace(parser, nil)
		parser.Stdout = os.Stderr
		return errors.Join(usage.PrintUsage(false), misuse("no command was given", "to try it out, run: sparekey demo"))
	case args[0] == "help":
		args = append(args[1:], "--help")
	case args[0] == "--version":
		args[0] = "version"
	case args[0] == completeWord:
		fmt.Print(strings.Join(append(complete(parser.Model.Node, args[1:]), ""), "\n"))
		return nil
	}
	command, err := parser.Parse(args)
	if err != nil {
		return explainUsage(err)
	}
	command.BindTo(ctx, (*context.Context)(nil))
	return command.Run(&line.globals)
}

func examples(node *kong.Node) []string {
	return strings.Split("sparekey "+strings.ReplaceAll(node.Tag.Get("example"), "|", "|sparekey "), "|")
}

func addExamples(parser *kong.Kong) error {
	return kong.Visit(parser.Model, func(visited kong.Visitable, next kong.Next) error {
		if node, ok := visited.(*kong.Node); ok && node.Type == kong.CommandNode {
			node.Detail = strings.TrimSpace(node.Detail + "\n\nFor example:\n\n  " + strings.Join(examples(node), "\n  "))
		}
		return next(nil)
	})
}

func explainUsage(err error) error {
	if wrong, ok := errors.AsType[*kong.ParseError](err); ok && wrong.Context != nil && wrong.Context.Selected() != nil {
		command := wrong.Context.Selected()
		return misuse(err.Error(), fmt.Sprintf("for example: %s (more in `%s --help`)", examples(command)[0], commandName(command)))
	}
	return misuse(err.Error(), "`sparekey --help` lists the commands")
}

func commandName(node *kong.Node) string {
	if node.Parent == nil {
		return node.Name
	}
	return commandName(node.Parent) + " " + node.Name
}

// failure is an error with what to try next.
type failure struct {
	problem, hint string
	status        int
}

func (f *failure) Error() string { return f.problem }

func fail(problem, hint string) error   { return &failure{problem, hint, exitFailure} }
func misuse(problem, hint string) error { return &failure{problem, hint, exitUsage} }

// report prints an error and returns the exit status for it.
func report(err error) int {
	show := func(problem, hint string) {
		problem, hint = withHint(problem, hint)
		for line := range strings.SplitSeq(strings.TrimPrefix(problem, "sparekey: "), "\n") {
			note("sparekey: %s", line)
		}
		if hint != "" {
			note("  hint: %s", hint)
		}
	}
	if wrong := config.Errors(err); len(wrong) > 0 {
		for _, setting := range wrong {
			show(setting.Summary(), setting.Hint)
		}
		return exitUsage
	}
	if known, ok := errors.AsType[*failure](err); ok {
		show(known.problem, known.hint)
		return known.status
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	show(err.Error(), "")
	return exitFailure
}

// withHint finds the advice in an error that reads "problem; advice".
func withHint(problem, hint string) (string, string) {
	if hint == "" && !strings.Contains(problem, "\n") {
		problem, hint, _ = strings.Cut(problem, "; ")
	}
	return problem, hint
}
