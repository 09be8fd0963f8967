package sqlapp

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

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

// obstacle is a reason to write nothing.
type obstacle struct {
	problem, fix string
}

// tableObstacle returns what forbids every write, or nil.
func (s *source) tableObstacle(ctx context.Context, l *layout) (*obstacle, error) {
	if s.hasher.LacksPepper() {
		return &obstacle{
			problem: s.hasher.Format() + " hashes are keyed with a secret of the application's, and password.pepper is not set",
			fix:     "set password.pepper to that secret, and prove it with `sparekey doctor --account NAME`",
		}, nil
	}
	if s.replaceUnknown {
		return nil, nil
	}
	if p := l.lookalike; p != nil && p.OnlyWithPreset != "" && p.Format != s.hasher.Format() {
		return &obstacle{
			problem: fmt.Sprintf("%s is a table of %s, which would refuse a plain hash: %s", l.users.name, p.Title, p.OnlyWithPreset),
			fix:     usePreset(p),
		}, nil
	}
	if l.unexplained == nil {
		return nil, nil
	}
	seen, err := s.surveyed(ctx, l)
	if err != nil || seen.unexplained == "" {
		return nil, err
	}
	return l.unexplainedColumn(seen.unexplained), nil
}

// rowObstacle returns what forbids overwriting this account's hash, or nil.
func (s *source) rowObstacle(ctx context.Context, l *layout, r record) (*obstacle, error) {
	switch {
	case s.replaceUnknown:
		return nil, nil
	case r.unexplained != "":
		return l.unexplainedColumn(r.unexplained), nil
	case s.replaceable(r.stored):
		return nil, nil
	case s.followsPreset() && r.NoPassword:
		return nil, nil
	case s.followsPreset():
		return s.unknownFormat(l, r.stored), nil
	}
	// Without a preset, only the other rows can show what the application reads.
	seen, err := s.surveyed(ctx, l)
	switch {
	case err != nil || seen.provesFormat:
		return nil, err
	case !r.NoPassword:
		return s.unknownFormat(l, r.stored), nil
	case seen.foreign != nil:
		return s.unknownFormat(l, seen.foreign[0]), nil
	}
	return nil, nil // no account has a password yet
}

// followsPreset reports whether a preset vouches for the format that is written.
func (s *source) followsPreset() bool {
	return s.mapping.preset.given() && !s.formatOverridden
}

// replaceable reports whether a hash shows by itself that it may be overwritten.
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

func (s *source) unknownFormat(l *layout, stored password.Stored) *obstacle {
	o := &obstacle{problem: "the stored hash is of no known format, so the application might refuse a new password"}
	formats := password.Detect(stored)
	if formats != nil {
		o.problem = fmt.Sprintf(
			"password.hash is %s, but the stored hash is of another format, so the application might refuse a new password",
			s.hasher.Format(),
		)
	}
	const override = "if the application surely reads the configured format, set accounts.replace_unknown_hashes = true"
	switch {
	case l.lookalike != nil:
		o.fix = usePreset(l.lookalike)
	case s.followsPreset():
		o.fix = "set this password in the application itself; or, " + override
	case formats != nil:
		o.fix = "set password.hash to a format that reads it (" + strings.Join(
			formats[:min(len(formats), 4)],
			", ",
		) + "); or, " + override
	default:
		o.fix = "check accounts.hash_column, and describe the format in accounts.preset_path (docs/presets.md); or, " + override
	}
	return o
}

func (l *layout) unexplainedColumn(name string) *obstacle {
	o := &obstacle{
		problem: fmt.Sprintf("%s.%s seems to hold a part of the password, and sparekey would leave it as it is", l.hashes.name, name),
		fix: "describe the format in accounts.preset_path (docs/presets.md); if the application does not use that column, " +
			`set accounts.salt_column = "-" for a salt, or else accounts.replace_unknown_hashes = true`,
	}
	if l.lookalike != nil {
		o.fix = usePreset(l.lookalike)
	}
	return o
}

func usePreset(p *preset) string {
	return fmt.Sprintf(
		"this looks like %s: set accounts.preset = %q and remove password.hash, or run `sparekey init` again",
		p.Title,
		p.name,
	)
}

// These match column names without their underscores. A name with another word
// in it, such as otp_salt or totp_algorithm, belongs to another secret.
var (
	saltName = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^(user|member|account|login|auth)?(password|passwd|pass|pwd|pw)?(hash)?salt(value|hex|key)?$`)
	})
	algorithmName = sync.OnceValue(func() *regexp.Regexp {
		const secret = `(password|passwd|pass|pwd|pw|hash|hashing|crypt|encryption)+`
		return regexp.MustCompile(`^(user)?(algo|algorithm|hasher|kdf|` +
			secret + `(algo|alg|algorithm|hasher|scheme|method|type|format|encoder|function|kdf|iterations|rounds))$`)
	})
)

func namedLikeSalt(c column) bool      { return saltName().MatchString(normalName(c.name)) }
func namedLikeAlgorithm(c column) bool { return algorithmName().MatchString(normalName(c.name)) }
