package main

import "context"

type inviteCommand struct {
	emailArg
	Name   string `xor:"mode" placeholder:"NAME" help:"The name to greet them by, if the account is new."`
	Revoke bool   `xor:"mode" help:"End the invitation, and remove the account if the invitation made it."`
}

func (c *inviteCommand) Help() string {
	return "The link works once, for seven days. A built-in account is created if there is none. Run it again to send a new link."
}

func (c *inviteCommand) Run(ctx context.Context, g *globals) error {
	s, err := g.open(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	if c.Revoke {
		err := s.realm.Operator.RevokeInvite(ctx, c.Email.Text, commandLineClient)
		return sayIfDone(explain(err, c.Email), "Revoked the invitation of %s.", c.Email.Text)
	}
	created, err := s.realm.Operator.Invite(ctx, c.Email.Text, c.Name, commandLineClient)
	if err != nil {
		return explain(err, c.Email)
	}
	noteUnsupported(ctx, s.realm.Operator, c.Email.Text)
	say("Invited %s%s. The mail is queued, and goes out while `sparekey serve` runs.", c.Email.Text, pick(created, " to a new account", ""))
	return nil
}
