// Package ldap resets passwords in OpenLDAP and Active Directory.
package ldap

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"
	"log/slog"
	"strings"
	"time"
	"unicode/utf8"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

// pageSize is within the default limits of both kinds of directory.
const pageSize = 250

// source is deliberately no account.PasswordChecker: a directory checks a
// password by a bind, and a failed bind counts toward a lockout.
type source struct {
	settings config.Remote
	preset   preset
	pool     *pool
	log      *slog.Logger
	// writing stands in for compare-and-set, within this process.
	writing [32]chan struct{}
}

// Open checks the settings and makes no connection. The result is an io.Closer
// with Diagnose(context.Context) []check.Finding.
func Open(settings config.Accounts, log *slog.Logger) (account.Source, error) {
	s := &source{log: log}
	switch settings.Preset {
	case "openldap":
		s.preset = openLDAP{log}
	case "active-directory":
		s.preset = activeDirectory{log}
	default:
		return nil, fmt.Errorf("accounts.preset: %q is not a kind of directory; set it to openldap or active-directory", settings.Preset)
	}
	server, err := parseServer(settings)
	if err != nil {
		return nil, err
	}
	if s.settings, err = complete(settings.Remote, s.preset.defaults()); err != nil {
		return nil, err
	}
	s.pool = newPool(server)
	for i := range s.writing {
		s.writing[i] = make(chan struct{}, 1)
	}
	if s.settings.TOTPAttribute != "" {
		return withTOTP{s}, nil
	}
	return s, nil
}

func (s *source) Close() error {
	s.pool.close()
	return nil
}

func (s *source) Find(ctx context.Context, email string) ([]account.Account, error) {
	return s.findBy(ctx, s.settings.EmailAttribute, email)
}

// FindByUsername ignores letter case because uid and sAMAccountName do.
func (s *source) FindByUsername(ctx context.Context, name string) ([]account.Account, error) {
	if name == "" {
		return nil, nil
	}
	return s.findBy(ctx, s.settings.UsernameAttribute, name)
}

func (s *source) findBy(ctx context.Context, attribute, text string) (found []account.Account, err error) {
	err = s.pool.use(ctx, func(c *conn) error {
		result, err := c.Search(s.query(equals(attribute, text)))
		if goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded) {
			s.log.Warn("more entries share an address or name than the directory will return", "returned", len(result.Entries))
		} else if err != nil {
			return searchFault(err)
		}
		found, err = s.readAll(c, result.Entries)
		return err
	})
	return found, err
}

func (s *source) Get(ctx context.Context, id string) (account.Account, error) {
	var found user
	err := s.pool.use(ctx, func(c *conn) (err error) {
		found, err = s.get(c, id)
		return err
	})
	return found.Account, err
}

// All reads every page before it yields, because a directory forgets its place
// while a slow caller works.
func (s *source) All(ctx context.Context) iter.Seq2[account.Account, error] {
	return func(yield func(account.Account, error) bool) {
		var all []account.Account
		err := s.pool.use(ctx, func(c *conn) error {
			result, err := c.SearchWithPaging(s.query(""), pageSize)
			if err != nil {
				return searchFault(err)
			}
			all, err = s.readAll(c, result.Entries)
			return err
		})
		for _, a := range all {
			if err = ctx.Err(); err != nil {
				break
			}
			if !yield(a, nil) {
				return
			}
		}
		if err != nil {
			yield(account.Account{}, err)
		}
	}
}

func (s *source) SetPassword(ctx context.Context, seen account.Account, password string) error {
	// Given an empty password, OpenLDAP makes one up. Some hashes stop at a NUL.
	if password == "" || !utf8.ValidString(password) || strings.ContainsRune(password, 0) {
		return &account.RefusedError{Reason: reasonUnstorable}
	}
	turn := s.writing[crc32.ChecksumIEEE([]byte(seen.ID))%uint32(len(s.writing))]
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return s.pool.use(ctx, func(c *conn) error {
		current, err := s.unchanged(c, seen)
		if err == nil && current.wait > 0 {
			select {
			case <-time.After(current.wait):
				current, err = s.unchanged(c, seen)
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if err != nil {
			return err
		}
		c.wrote = true
		err = s.preset.write(c, current.entry, password)
		if goldap.IsErrorWithCode(err, goldap.LDAPResultNoSuchObject) {
			return account.ErrChanged
		}
		return err
	})
}

func (s *source) unchanged(c *conn, seen account.Account) (user, error) {
	current, err := s.get(c, seen.ID)
	switch {
	case errors.Is(err, account.ErrNotFound):
		return user{}, account.ErrChanged
	case err != nil:
		return user{}, err
	case current.Disabled || current.SSOOnly || current.Stamp != seen.Stamp || current.Email != seen.Email:
		return user{}, account.ErrChanged
	}
	return current, nil
}

// withTOTP is a source whose entries may hold an authenticator's secret.
type withTOTP struct{ *source }

func (s withTOTP) TOTPSecret(ctx context.Context, id string) (secret string, err error) {
	err = s.pool.use(ctx, func(c *conn) error {
		found, err := s.get(c, id)
		if err != nil {
			return err
		}
		secret, err = s.totpSecret(c, found.entry.DN)
		return err
	})
	return secret, err
}

func (s *source) totpSecret(c *conn, dn string) (string, error) {
	name := s.settings.TOTPAttribute
	entry, err := c.entry(dn, anyEntry, name)
	if err != nil {
		return "", err
	}
	if secret := value(entry, name); secret != "" {
		return secret, nil
	}
	// A hidden or misspelt attribute must not pass for an absent one.
	if absent, err := c.matches(dn, "(!("+name+"=*))"); err != nil || absent {
		return "", err
	}
	return "", unreadable(dn, name, "check accounts.totp_attribute, and let accounts.bind_dn read it")
}
