package main

import (
	"context"
	"fmt"
	"os"

	"github.com/sparekey/sparekey/internal/app"
)

type userTOTP struct {
	emailArg
	Remove bool `help:"Take the second factor off, with its recovery codes."`
}

func (c *userTOTP) Help() string {
	return "It prints the otpauth:// URI, a QR code on a terminal, and recovery codes. The owner is told by mail."
}

func (c *userTOTP) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		if c.Remove {
			if err := r.SignIn.Unenrol(ctx, c.Email.Text); err != nil {
				return err
			}
			say("Removed the second factor of %s.", c.Email.Text)
			return nil
		}
		enrolment, recoveryCodes, err := r.SignIn.Enrol(ctx, c.Email.Text)
		if err != nil {
			return err
		}
		say("%s now needs a code to sign in or reset. Add this to an authenticator app:", c.Email.Text)
		fmt.Println()
		if picture, err := drawQR(enrolment.URI); err == nil && isTerminal(os.Stdout) {
			fmt.Println(picture)
		}
		say("%s", enrolment.URI)
		fmt.Println()
		say("Recovery codes, each good for one use. They cannot be shown again:")
		for _, code := range recoveryCodes {
			say("  %s", code)
		}
		return nil
	})
}
