package sqlapp

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/password"
)

// This file decides whether a stored password may be overwritten. Writing a hash
// that the application cannot read locks the owner out while sparekey says
// "done", so every doubt is a refusal.

// whyUnsupported returns why the account's password cannot be set safely, with
// the fix, or "" if it can.
func (s *source) whyUnsupported(ctx context.Context, l *layout, r record) (string, error) {
	if r.Unsupported != "" {
		return r.Unsupported, nil // one of the preset's own conditions holds
	}
	obstacle, err := s.tableObstacle(ctx, l)
	if obstacle == nil && err == nil {
		obstacle, err = s.rowObstacle(ctx, l, r)
	}
	if obstacle == nil {
		return "", err
	}
	return obstacle.problem + "; " + obstacle.fix, nil
}

// refuseHiddenSSO refuses an account whose password is the empty one, where that
// marks single sign-on. It takes a whole hash to find out, so look-ups do not.
func (s *source) refuseHiddenSSO(ctx context.Context, id string) error {
	if !s.mapping.preset.EmptyPasswordIsSSO || s.mapping.own.SSOOnly != "" {
		return nil
	}
	empty, err := s.CheckPassword(ctx, id, "")
	if empty {
		return fmt.Errorf("%w: its password is the empty one, which %s stores for accounts that sign in elsewhere; "+
			"set accounts.sso_only to say which accounts do", account.ErrUnsupported, s.mapping.preset.Title)
	}
	if errors.Is(err, password.ErrTooCostly) {
		return nil // a hash that cannot be checked is no sign of single sign-on
	}
	return err
}

// tableObstacle returns what forbids every write, or nil.
func (s *source) tableObstacle(ctx context.Context, l *layout) (*obstacle, error) {
	if s.hasher.LacksPepper() {
		return &obstacle{
			problem: s.formatName() + " needs a secret of the application's, and password.pepper is not set",
			fix:     "set password.pepper to that secret, and prove it with `sparekey doctor --account NAME`",
		}, nil
	}
	if s.replaceUnknown {
		return nil, nil
	}
	if p := l.lookalike; p != nil && p.OnlyWithPreset != "" && p.Format != s.hasher.Format() {
		return &obstacle{
			problem: fmt.Sprintf("%s is a table of %s, which would refuse a plain hash: %s", l.users.name, p.Title, p.OnlyWithPreset),
			fix:     s.usePreset(p),
		}, nil
	}
	if l.unexplained == nil {
		return nil, nil
	}
	seen, err := s.surveyed(ctx, l)
	if err != nil || seen.unexplained == "" {
		return nil, err
	}
	return s.unexplainedColumn(l, seen.unexplained), nil
}

// rowObstacle returns what forbids overwriting this account's hash, or nil.
func (s *source) rowObstacle(ctx context.Context, l *layout, r record) (*obstacle, error) {
	switch {
	case s.replaceUnknown:
		return nil, nil
	case r.unexplained != "":
		return s.unexplainedColumn(l, r.unexplained), nil
	case s.followsPreset() && (r.NoPassword || s.replaceable(r.stored)):
		return nil, nil
	case s.followsPreset():
		return s.unknownFormat(l, r.stored), nil
	case s.known(r.stored) && !s.mayBeOurMistake(l, r.stored):
		return nil, nil
	}
	return s.askOtherRows(ctx, l, r)
}

// askOtherRows decides for an account whose own hash does not show what the
// application reads, when no preset says so either.
func (s *source) askOtherRows(ctx context.Context, l *layout, r record) (*obstacle, error) {
	seen, err := s.surveyed(ctx, l)
	if err != nil {
		return nil, err
	}
	isMixed := seen.foreign != nil
	switch {
	case r.NoPassword && !isMixed:
		return nil, nil
	case seen.provesFormat && s.known(r.stored):
		return nil, nil
	case seen.provesFormat && l.formatMarker != "":
		return s.unexplainedColumn(l, l.formatMarker), nil
	case seen.provesFormat:
		return nil, nil
	case isMixed && (r.NoPassword || s.known(r.stored)):
		return s.unknownFormat(l, seen.foreign[0]), nil
	}
	return s.unknownFormat(l, r.stored), nil
}

// followsPreset reports whether a preset vouches for the format that is written.
func (s *source) followsPreset() bool {
	return s.mapping.preset.given() && !s.formatOverridden
}

// replaceable reports whether the format or the preset vouches for overwriting a hash.
func (s *source) replaceable(stored password.Stored) bool {
	if s.known(stored) {
		return true
	}
	if !s.followsPreset() {
		return false
	}
	// The first release wrote Argon2id over hashes that it did not know. Those
	// owners are locked out until it is overwritten.
	if strings.HasPrefix(stored.Hash, "$argon2id$v=19$") {
		return true
	}
	return slices.ContainsFunc(s.mapping.preset.olderHashes, func(older *regexp.Regexp) bool {
		return older.MatchString(stored.Hash)
	})
}

// known reports whether a hash belongs to the format that sparekey would write.
func (s *source) known(stored password.Stored) bool {
	hasher := s.hasherFor(stored)
	if hasher.Format() == "argon2id" {
		// This format also reads bcrypt, for imports. A bcrypt hash is no sign
		// that an application reads Argon2id.
		return hasher.Writes(stored)
	}
	return hasher.Writes(stored) || hasher.Recognizes(stored)
}
