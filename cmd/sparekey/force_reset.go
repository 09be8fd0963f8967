package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/schollz/progressbar/v3"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/operator/usercsv"
	"github.com/sparekey/sparekey/internal/store"
)

const maxReason = 500

type forceResetCommand struct {
	Names   []string `arg:"" optional:"" name:"name" help:"The accounts' addresses or user names."`
	File    string   `xor:"scope" placeholder:"FILE" help:"A file with an address on each line, or a CSV file with an email column; - for standard input."`
	All     bool     `xor:"scope" help:"Every account."`
	Reason  string   `placeholder:"TEXT" help:"A sentence for the mail, on why."`
	DryRun  bool     `help:"List the accounts, and change nothing."`
	Yes     bool     `short:"y" help:"Do not ask first."`
	Resume  bool     `xor:"scope" help:"Finish a run that was interrupted."`
	Abandon bool     `xor:"scope" help:"Forget what is left of a run that was interrupted."`
}

func (c *forceResetCommand) Help() string {
	return "Each password is replaced with a random one, its sessions end, and the owner is mailed a link. " +
		"The mail keeps to mail.rate and does not delay ordinary resets. If it is interrupted, run the same command again."
}

func (c *forceResetCommand) Validate() error {
	switch named := len(c.Names) > 0; {
	case named && (c.All || c.Resume || c.Abandon):
		return errors.New("addresses cannot be given with --all, --resume or --abandon")
	case !named && c.File == "" && !c.All && !c.Resume && !c.Abandon:
		return errors.New("name some addresses, a --file of them, or --all")
	case c.File == "-" && !c.Yes && !c.DryRun:
		return errors.New("with the addresses on standard input, it cannot ask; add --yes")
	case !utf8.ValidString(c.Reason) || utf8.RuneCountInString(c.Reason) > maxReason:
		return fmt.Errorf("--reason must be UTF-8 text of at most %d characters", maxReason)
	}
	return nil
}

func (c *forceResetCommand) Run(ctx context.Context, g *globals) error {
	names, err := c.names()
	if err != nil {
		return err
	}
	s, err := g.openForNames(ctx, "force-reset", c.Names...)
	if err != nil {
		return err
	}
	defer s.Close()
	left, err := s.realm.Operator.ForcedLeft(ctx)
	if err != nil {
		return err
	}
	// The same command again must not void the passwords of those who have
	// already chosen a new one, so a run is remembered by whom it was for.
	slot, scope := "forced_scope "+g.Realm, fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, c.All, names)))
	unfinished, err := s.Store.Meta(ctx, slot)
	if err != nil {
		return err
	}

	switch {
	case left == 0 && (c.Resume || c.Abandon):
		say("No forced reset is unfinished.")
		return nil
	case left == 0:
		ids, err := c.plan(ctx, s, names)
		if err != nil || c.DryRun {
			return err
		}
		if err := c.confirm(ctx, len(ids)); err != nil {
			return err
		}
		if err := s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return tx.SetMeta(ctx, slot, scope) }); err != nil {
			return err
		}
		if err := s.realm.Operator.StartForced(ctx, ids, c.Reason); err != nil {
			return err
		}
		return runForced(ctx, s, len(ids))
	case !c.Resume && !c.Abandon && scope != unfinished:
		return hint.New("another forced reset has "+counted(left, "account")+" left", "first finish it with `sparekey force-reset --resume`, or drop it with --abandon")
	case c.DryRun:
		say("An interrupted run has %s left. Nothing was changed.", counted(left, "account"))
		return nil
	case c.Abandon:
		return sayIfDone(s.realm.Operator.AbandonForced(ctx), "Dropped the interrupted run. It had not reached %s.", counted(left, "account"))
	}
	note("Resuming an interrupted run, which has %s left.", counted(left, "account"))
	if !c.Resume {
		if err := c.confirm(ctx, left); err != nil {
			return err
		}
	}
	return runForced(ctx, s, left)
}

// names returns the user names and address keys that were given, in order.
func (c *forceResetCommand) names() (keys []string, err error) {
	for _, name := range c.Names {
		keys = append(keys, cmp.Or(address.Key(name), name))
	}
	if c.File != "" {
		file, err := openInput(c.File)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		faults := 0
		for row, err := range usercsv.ReadAddresses(file, nil) {
			if err != nil {
				faults++
				note("%s: %v", c.File, err)
			}
			keys = append(keys, address.Key(row.Email))
		}
		if faults > 0 {
			return nil, hint.New("nothing was changed, because of "+counted(faults, "fault")+" in "+c.File, "correct the file, and run the command again")
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys), nil
}

func (c *forceResetCommand) plan(ctx context.Context, s *session, names []string) ([]string, error) {
	ids, err := s.realm.Operator.PlanForced(ctx, names, c.All, func(email string, skipped error) {
		if skipped != nil {
			note("Leaving out %s: %v.", email, skipped)
		} else if c.DryRun {
			say("%s", email)
		}
	})
	switch {
	case err != nil:
		return nil, err
	case len(ids) == 0:
		return nil, hint.New("there is no account to reset", "check the addresses and --realm")
	case c.DryRun:
		note("Dry run: %s would be reset. Nothing was changed.", counted(len(ids), "account"))
	}
	return ids, nil
}

func (c *forceResetCommand) confirm(ctx context.Context, accounts int) error {
	if c.Yes {
		return nil
	}
	return confirm(ctx, "Void the password of "+counted(accounts, "account")+", end their sessions and mail each a link?")
}

func runForced(ctx context.Context, s *session, total int) error {
	bar := newProgress("Resetting", int64(total), progressbar.OptionShowCount())
	done, missed := 0, 0
	err := s.realm.Operator.RunForced(ctx, func(email string, skipped error) {
		if skipped == nil {
			done++
		} else {
			missed++
			_ = bar.Clear()
			note("Could not reset %s: %v.", email, skipped)
		}
		_ = bar.Add(1)
	})
	_ = bar.Clear()
	if done > 0 {
		say("Reset %s. The mail is queued, and goes out while `sparekey serve` runs.", counted(done, "account"))
	}
	switch {
	case err != nil:
		cause := pick(errors.Is(err, context.Canceled), "interrupted", err.Error())
		return hint.New(fmt.Sprintf("stopped with %s left: %s", counted(total-done-missed, "account"), cause), "run the same command again, or `sparekey force-reset --resume`")
	case missed > 0:
		return hint.New(counted(missed, "account")+" could not be reset", "the lines above say why")
	}
	return nil
}
