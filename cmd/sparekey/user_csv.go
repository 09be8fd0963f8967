package main

import (
	"context"
	"errors"
	"os"

	"github.com/schollz/progressbar/v3"

	"github.com/sparekey/sparekey/internal/accounts/builtin"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/operator/usercsv"
)

type userImport struct {
	File string `arg:"" help:"A CSV file, or - for standard input."`
}

func (c *userImport) Help() string {
	return "The header names the columns: email, and optionally name, hash (Argon2id or bcrypt) and disabled. " +
		"Files are read as spreadsheets save them. If any row is bad, each is reported and nothing is imported."
}

// openInput returns the file's size, or -1 for a stream.
func openInput(path string) (file *os.File, size int64, err error) {
	if file = os.Stdin; path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, 0, fail(err.Error(), "check the file's path")
		}
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return file, info.Size(), nil
	}
	return file, -1, nil
}

func (c *userImport) Run(ctx context.Context, g *globals) error {
	file, size, err := openInput(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	return g.withUsers(ctx, email{}, func(r *app.Realm) error {
		bar := newProgress("Reading", size, progressbar.OptionShowBytes(true))
		var unreadable error
		bad, withoutPassword := 0, 0
		rows := func(yield func(builtin.Row, error) bool) {
			for row, err := range usercsv.Read(file, func(bytes int64) { _ = bar.Set64(bytes) }) {
				if wrong, ok := errors.AsType[*usercsv.RowError](err); ok {
					row.Line, err = wrong.Line, errors.New(wrong.Reason)
				} else if err != nil {
					unreadable = err
				} else if row.Hash == "" {
					withoutPassword++
				}
				if !yield(builtin.Row(row), err) {
					return
				}
			}
			_ = bar.Finish()
			if isTerminal(os.Stderr) && bad == 0 && unreadable == nil {
				note("Checking and storing the rows…")
			}
		}
		added, err := r.Users.Import(ctx, rows, func(line int, reason error) {
			if _ = bar.Clear(); line > 0 {
				bad++
				note("%s: line %d: %v", c.File, line, reason)
			}
		})
		switch {
		case unreadable != nil:
			return fail(c.File+": "+unreadable.Error(), "nothing was imported")
		case errors.Is(err, builtin.ErrBadRows):
			return fail("nothing was imported, because of "+counted(bad, "bad row"), "correct or remove them, and import the file again")
		case err != nil:
			return err
		}
		say("Imported %s.", counted(added, "account"))
		if withoutPassword > 0 {
			note("%d came without a hash. Their owners choose a password through \"Forgot password\", or `sparekey invite`.", withoutPassword)
		}
		return nil
	})
}

type userExport struct {
	Hashes bool `aliases:"with-hashes" help:"Include the password hashes. Guard the file as you do the database."`
}

func (c *userExport) Help() string {
	return "No cell can run as a formula, and importing the file gives the same accounts. Second factors are left out."
}

func (c *userExport) Run(ctx context.Context, g *globals) error {
	return g.withUsers(ctx, email{}, func(r *app.Realm) error {
		out, onScreen := usercsv.NewWriter(os.Stdout, c.Hashes), isTerminal(os.Stdout)
		enrolled := 0
		for u, err := range r.Users.Users(ctx) {
			if err != nil {
				return err
			}
			if onScreen {
				u.Name = printable(u.Name)
			}
			if u.TOTP != "" {
				enrolled++
			}
			if err := out.Write(usercsv.Row{Email: u.Email, Name: u.Name, Hash: u.Hash, Disabled: u.Disabled}); err != nil {
				return err
			}
		}
		if enrolled > 0 {
			defer note("The second factor of %s is not in the export. `sparekey backup` keeps everything.", counted(enrolled, "account"))
		}
		return out.Flush()
	})
}
