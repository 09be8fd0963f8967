package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/operator/initfile"
)

type initCommand struct {
	DatabaseURL string `arg:"" optional:"" help:"Your application's accounts: sqlite:FILE, postgres://…, mysql://…, or file:PATH for a password file. Leave it out for built-in accounts."`
	LoginURL    string `placeholder:"URL" help:"Your application's sign-in page. If left out, it is read from the database or guessed."`
	AppName     string `placeholder:"NAME" help:"The name to show on pages and in mail. If left out, it is read from the database where that has one."`
}

func (c *initCommand) Help() string {
	return "It recognises the application from its tables and stored hashes. It only reads them, and overwrites no file."
}

func (c *initCommand) Run(ctx context.Context, g *globals) error {
	if g.Realm != "" {
		return misuse("init writes the main realm only, so no file was written",
			"write another file with --config FILE, and copy its [accounts] to [realms."+g.Realm+".accounts]")
	}
	path := cmp.Or(config.Locate(g.Config, os.Environ()), config.FileName)
	remarks, err := initfile.Create(ctx, initfile.Request{
		Path:     path,
		Accounts: c.DatabaseURL,
		AppName:  c.AppName,
		LoginURL: c.LoginURL,
		Environ:  os.Environ(),
	})
	if err != nil {
		note("sparekey: init failed, and no file was written")
		return explainInitError(err)
	}
	for _, remark := range remarks {
		say("%s", remark)
	}
	c.sayNextSteps(path, g)
	return nil
}

// explainInitError gives an error its hint and its exit status.
func explainInitError(err error) error {
	explained, ok := errors.AsType[*initfile.Error](err)
	switch {
	case !ok:
		return err
	case explained.BadArgument:
		return misuse(explained.Problem, explained.Hint)
	default:
		return hint.New(explained.Problem, explained.Hint)
	}
}

func (c *initCommand) sayNextSteps(path string, g *globals) {
	const beforeRealUse = "Links are printed in the log until you set mail.url. Set public_url too before real people use it."
	configFlag := ""
	if g.Config != "" {
		configFlag = " --config " + g.Config
	}
	if c.DatabaseURL == "" {
		say("Wrote %s, for built-in accounts. Next:", path)
		say("  sparekey user add you@example.com%s", configFlag)
		say("  sparekey doctor%s", configFlag)
		say("  sparekey serve%s", configFlag)
		say(beforeRealUse)
		return
	}
	say("")
	say("Wrote %s. Next:", path)
	say("  sparekey doctor%s", configFlag)
	say("  sparekey serve%s", configFlag)
	say(beforeRealUse)
	say("")
	say("Only a known password proves that sparekey hashes as the application does.")
	say("With the address or user name of a test account as NAME, run:")
	say("  sparekey doctor --account NAME%s", configFlag)
	say("  sparekey rehearse NAME%s", configFlag)
}
