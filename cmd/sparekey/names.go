package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/address"
)

// email is an argument or flag that the parser checks, before anything is opened or asked.
type email struct{ address.Address }

func (e *email) UnmarshalText(text []byte) error {
	parsed, err := address.Parse(string(text))
	if err != nil {
		return fmt.Errorf("%q: %w", text, err)
	}
	e.Address = parsed
	return nil
}

// emailArg is embedded by the commands that act on one address.
type emailArg struct {
	Email email `arg:"" help:"The account's address."`
}

// nameArg is embedded by the commands that look up an existing account.
type nameArg struct {
	Name string `arg:"" help:"The account's address or, if no account has that address, its user name."`
}

// openForNames is open for a command that takes addresses or user names. It
// refuses a name that no account of the realm could have.
func (g *globals) openForNames(ctx context.Context, command string, names ...string) (*session, error) {
	example := "for example: sparekey " + command + " ann@example.com"
	if slices.ContainsFunc(names, func(name string) bool { return strings.TrimSpace(name) == "" }) {
		return nil, misuse("the name is empty", example)
	}
	settings, err := g.load()
	if err != nil {
		return nil, err
	}
	notAddressErr := requireAddresses(names, example)
	// Built-in accounts have no user names. Refuse now, so that a typing mistake creates no database.
	realm, _ := settings.RealmNamed(g.Realm)
	if realm.Accounts.Kind() == config.BuiltIn && notAddressErr != nil {
		return nil, notAddressErr
	}
	s, err := g.start(ctx, settings)
	if err != nil {
		return nil, err
	}
	if !s.realm.Operator.HasUsernames() && notAddressErr != nil {
		s.Close()
		return nil, notAddressErr
	}
	return s, nil
}

// requireAddresses returns a usage error for the first name that is no address.
func requireAddresses(names []string, example string) error {
	for _, name := range names {
		if _, err := address.Parse(name); err != nil {
			return misuse(fmt.Sprintf("%q: %v", name, err), example+" (these accounts cannot be found by user name)")
		}
	}
	return nil
}
