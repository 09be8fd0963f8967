package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/store"
)

type userCommand struct {
	Add         userAdd         `cmd:"" help:"Add an account." example:"user add ann@example.com --name 'Ann Lee'" example:"user add ann@example.com --password-stdin < password.txt"`
	List        userList        `cmd:"" help:"List the accounts." example:"user list" example:"user list --json"`
	Disable     userDisable     `cmd:"" help:"Block an account, and end its sessions and links." example:"user disable ann@example.com"`
	Enable      userEnable      `cmd:"" help:"Unblock an account." example:"user enable ann@example.com"`
	Delete      userDelete      `cmd:"" help:"Delete an account for good." example:"user delete ann@example.com"`
	SetEmail    userSetEmail    `cmd:"" help:"Change an account's address." example:"user set-email ann@example.com ann.lee@example.com"`
	SetPassword userSetPassword `cmd:"" help:"Set a password, and tell the owner." example:"user set-password ann@example.com" example:"user set-password ann@example.com --password-stdin < password.txt"`
	TOTP        userTOTP        `cmd:"" name:"totp" help:"Enrol or remove a second factor." example:"user totp ann@example.com" example:"user totp ann@example.com --remove"`
	Import      userImport      `cmd:"" help:"Add the accounts of a CSV file, all or none." example:"user import people.csv"`
	Export      userExport      `cmd:"" help:"Print the accounts as CSV." example:"user export > people.csv" example:"user export --hashes > people.csv"`
}

// withUsers runs a command on built-in accounts, and explains a refusal as one
// about who.
func (g *globals) withUsers(ctx context.Context, who email, work func(*app.Realm) error) error {
	settings, err := g.load()
	if err != nil {
		return err
	}
	if realm, _ := settings.RealmNamed(g.Realm); realm.Accounts.Kind() != config.BuiltIn {
		return misuse(fmt.Sprintf("the user commands are for built-in accounts, and %s names an outside %s", config.RealmKey(g.Realm, "accounts.url"), realm.Accounts.Kind()),
			"manage those accounts where they live; trace, link, invite and force-reset work on them too")
	}
	s, err := g.start(ctx, settings)
	if err != nil {
		return err
	}
	defer s.Close()
	return explain(work(s.realm), who)
}

// emailArg is embedded by the commands that act on one address.
type emailArg struct {
	Email email `arg:"" help:"The account's address."`
}

type userAdd struct {
	emailArg
	Name string `placeholder:"NAME" help:"The name to greet them by."`
	passwordFlag
}

func (c *userAdd) Help() string {
	return "An account without a password cannot sign in until its owner chooses one through a link."
}

func (c *userAdd) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		if _, err := r.Users.ByEmail(ctx, c.Email.Text); err == nil {
			return builtin.ErrExists // before any typing
		}
		password, err := c.readNewPassword(ctx, "Password (or Enter for none): ")
		if err == nil && password != "" {
			err = r.Passwords.Check(ctx, account.Account{Email: c.Email.Text, Name: c.Name}, password, nil)
		}
		if err != nil {
			return err
		}
		if _, err := r.Users.Add(ctx, c.Email.Text, c.Name, password); err != nil {
			return err
		}
		say("Added %s%s.", c.Email.Text, pick(password == "", ", with no password yet", ""))
		if password == "" {
			note("Set one with `user set-password`, or mail a link for choosing one: sparekey invite %s%s", c.Email.Text, pick(g.Realm == "", "", " --realm "+g.Realm))
		}
		return nil
	})
}

type userSetPassword struct {
	emailArg
	passwordFlag
}

func (c *userSetPassword) Run(ctx context.Context, g *globals) error {
	if !c.PasswordStdin && !isTerminal(os.Stdin) {
		return misuse("there is no terminal to ask for the password on", "pipe it in, and add --password-stdin")
	}
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		if _, err := r.Users.ByEmail(ctx, c.Email.Text); err != nil {
			return err // before any typing
		}
		password, err := c.readNewPassword(ctx, "New password: ")
		if err != nil {
			return err
		}
		return sayIfDone(r.SignIn.SetPassword(ctx, c.Email.Text, password), "Set the password of %s, and ended its sessions and links.", c.Email.Text)
	})
}

func sayIfDone(err error, format string, args ...any) error {
	if err == nil {
		say(format, args...)
	}
	return err
}

type userDisable struct{ emailArg }

func (c *userDisable) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		return sayIfDone(r.Users.SetDisabled(ctx, c.Email.Text, true), "Disabled %s, and ended its sessions and links.", c.Email.Text)
	})
}

type userEnable struct{ emailArg }

func (c *userEnable) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		return sayIfDone(r.Users.SetDisabled(ctx, c.Email.Text, false), "Enabled %s.", c.Email.Text)
	})
}

type userDelete struct{ emailArg }

func (c *userDelete) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Email, func(r *app.Realm) error {
		return sayIfDone(r.Users.Delete(ctx, c.Email.Text), "Deleted %s.", c.Email.Text)
	})
}

type userSetEmail struct {
	Old email `arg:"" help:"The address that it has."`
	New email `arg:"" help:"The address that it gets."`
}

func (c *userSetEmail) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, c.Old, func(r *app.Realm) error {
		if _, err := r.Users.ByEmail(ctx, c.Old.Text); err != nil {
			return err
		}
		err := r.Users.SetEmail(ctx, c.Old.Text, c.New.Text)
		return sayIfDone(explain(err, c.New), "Changed %s to %s, and ended its sessions and links.", c.Old.Text, c.New.Text)
	})
}

type userList struct{ jsonFlag }

type userRow struct {
	ID          string    `json:"id"`
	Email       string    `json:"email"`
	Name        string    `json:"name"`
	Disabled    bool      `json:"disabled"`
	HasPassword bool      `json:"has_password"`
	TOTP        bool      `json:"totp"`
	CreatedAt   time.Time `json:"created_at"`
}

func newUserRow(u store.User) userRow {
	return userRow{
		ID:          u.ID,
		Email:       u.Email,
		Name:        u.Name,
		Disabled:    u.Disabled,
		HasPassword: u.Hash != "",
		TOTP:        u.TOTP != "",
		CreatedAt:   u.CreatedAt.UTC(),
	}
}

func (u userRow) cells() []string {
	status := "active"
	if u.Disabled {
		status = "disabled"
	} else if !u.HasPassword {
		status = "no password"
	}
	totp := "no"
	if u.TOTP {
		totp = "yes"
	}
	return []string{u.Email, status, totp, u.CreatedAt.Local().Format(time.DateOnly), u.Name}
}

func (c *userList) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, email{}, func(r *app.Realm) error {
		rows := mapRows(r.Users.Users(ctx), newUserRow)
		if c.JSON {
			return printJSONArray(rows)
		}
		return printTable(rows, "EMAIL\tSTATUS\tTOTP\tADDED\tNAME", "No accounts yet. Add one with: sparekey user add EMAIL")
	})
}
