package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/app/standalone"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/operator/rehearse"
)

type rehearseCommand struct {
	Name string `arg:"" help:"The address or user name of a test account."`
	passwordFlag
	Yes bool `short:"y" help:"Do not ask first."`
	jsonFlag
}

func (c *rehearseCommand) Help() string {
	return "It signs in at login_url, sets a random password as a reset would, checks that the application takes " +
		"the new password and refuses the old one, and puts the first one back. Use a test account: its sessions end."
}

func (c *rehearseCommand) Run(ctx context.Context, g *globals) error {
	if c.PasswordStdin && !c.Yes && !isTerminal(os.Stdin) {
		return misuse("standard input holds the password, so there is no way to ask for confirmation", "add --yes")
	}
	settings, err := g.load()
	if err != nil {
		return err
	}
	options, err := rehearse.OptionsFor(settings, g.Realm)
	if err != nil {
		return err
	}
	source, closeSource, err := standalone.OpenAccounts(ctx, commandOptions(settings), g.Realm)
	if err != nil {
		return err
	}
	defer closeSource()

	options.Version, options.Source = thisBuild().Version, source
	options.Account, err = accounts.FindOne(ctx, source, c.Name)
	if mismatch, ok := errors.AsType[*accounts.MatchError](err); ok {
		return hint.New(mismatch.Error(), mismatch.Hint())
	}
	if err != nil {
		return err
	}
	options.Password, err = c.readCurrentPassword(ctx, c.Name)
	if err != nil {
		return err
	}
	return c.confirmAndRun(ctx, options)
}

// confirmAndRun asks for confirmation, runs the rehearsal and prints its report.
func (c *rehearseCommand) confirmAndRun(ctx context.Context, options rehearse.Options) error {
	if isTerminal(os.Stdin) {
		options.Ask = askYesOrNo
	}
	if !c.JSON {
		options.OnStep = func(step check.Finding) { sayLines(rehearse.StepLines(step)) }
	}
	rehearsal := rehearse.New(options)
	for _, line := range rehearsal.Plan() {
		note("%s", line)
	}
	if !c.Yes {
		if err := confirm(ctx, "Go ahead?"); err != nil {
			return err
		}
	}
	note("")

	ctx, stop := surviveSignals(ctx)
	defer stop()
	if !c.JSON {
		sayLines(rehearsal.Report().HeadLines())
	}
	result := rehearsal.Run(ctx)
	if c.JSON {
		if err := printJSON(result); err != nil {
			return err
		}
	} else {
		sayLines(result.VerdictLines())
	}
	if !result.Passed {
		return hint.New("the rehearsal failed", "")
	}
	return nil
}

func sayLines(lines []string) {
	for _, line := range lines {
		say("%s", line)
	}
}

// surviveSignals keeps the process alive until stop is called, so that the first
// password is always put back. A signal only ends the returned context. Without
// this, a second Ctrl-C, a lost SSH connection or a closed pipe would kill it.
func surviveSignals(parent context.Context) (ctx context.Context, stop func()) {
	ctx, stopCatching := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	stopTelling := context.AfterFunc(ctx, func() {
		note("Stopping. Wait for the last line, which says which password the account has.")
	})
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	return ctx, func() {
		stopTelling()
		stopCatching()
		signal.Stop(brokenPipes)
	}
}
