package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/accounts/hosts"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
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
	sources, err := hosts.Open(settings, quietLogger())
	defer sources.Close()
	if err != nil {
		return err
	}
	source, closeSource, err := g.accountSource(ctx, settings, sources)
	if err != nil {
		return err
	}
	defer closeSource()

	options.Version, options.Source = thisBuild().Version, source
	options.Account, err = accounts.FindOne(ctx, source, c.Name)
	if mismatch, ok := errors.AsType[*accounts.MatchError](err); ok {
		return fail(mismatch.Error(), mismatch.Hint())
	}
	if err != nil {
		return err
	}
	if options.Password, err = c.readKnown(ctx, c.Name); err != nil {
		return err
	}
	return c.hold(ctx, options)
}

// hold asks for confirmation, runs the rehearsal and prints its report.
func (c *rehearseCommand) hold(ctx context.Context, options rehearse.Options) error {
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
		return fail("the rehearsal failed", "")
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

// accountSource returns the accounts of --realm. Only built-in accounts need
// sparekey's own database, which is then opened but never created.
func (g *globals) accountSource(
	ctx context.Context, settings config.Settings, sources hosts.Sources,
) (source account.Source, closeSource func(), err error) {
	if host := sources[g.Realm]; host != nil {
		return host, func() {}, nil
	}
	if doctor.IsNotSetUp(ctx, settings) {
		return nil, nil, fail("the settings name no accounts.url, and there are no built-in accounts yet",
			"for an application's accounts, run `sparekey init` or name its settings file with --config")
	}
	s, err := g.start(ctx, settings)
	if err != nil {
		return nil, nil, err
	}
	return s.realm.Source, s.Close, nil
}
