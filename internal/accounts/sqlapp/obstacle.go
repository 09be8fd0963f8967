package sqlapp

import (
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/internal/password"
)

// obstacle is a reason to write nothing, in words for the operator.
type obstacle struct {
	problem, fix string
}

func (s *source) unknownFormat(l *layout, stored password.Stored) *obstacle {
	const consequence = ", so the application might refuse a new password"
	o := &obstacle{problem: "the stored hash is of no known format" + consequence}
	formats := password.Detect(stored)
	switch {
	case s.mayBeOurMistake(l, stored):
		o.problem = "the stored hash may be one that the first release of sparekey wrote by mistake" + consequence
	case formats != nil:
		o.problem = "sparekey would write " + s.formatName() + ", but the stored hashes are of another format" + consequence
	}

	const override = "; or, if the application surely reads the configured format, set accounts.replace_unknown_hashes = true"
	switch {
	case l.lookalike != nil:
		o.fix = s.usePreset(l.lookalike)
	case s.followsPreset():
		o.fix = "set this password in the application itself" + override
	case formats != nil:
		likeliest := formats[:min(len(formats), 4)]
		o.fix = "set password.hash to a format that reads them (" + strings.Join(likeliest, ", ") + ")" + override
	default:
		o.fix = "check accounts.hash_column, and describe the format in accounts.preset_path (docs/presets.md)" + override
	}
	return o
}

func (s *source) unexplainedColumn(l *layout, name string) *obstacle {
	o := &obstacle{
		problem: fmt.Sprintf("%s.%s seems to say how the password is hashed, and sparekey would leave it as it is", l.hashes.name, name),
		fix:     "describe the application in accounts.preset_path (docs/presets.md), where a step can also update that column",
	}
	switch {
	case l.lookalike != nil:
		o.fix = s.usePreset(l.lookalike)
	case namedLikeSalt(column{name: name}):
		o.fix = `describe the format in accounts.preset_path (docs/presets.md). If the application does not use that column, ` +
			`set accounts.salt_column = "-"`
	}
	return o
}

func (s *source) usePreset(p *preset) string {
	advice := fmt.Sprintf("this looks like %s: set accounts.preset = %q", p.Title, p.name)
	if s.formatOverridden {
		advice += " and remove password.hash"
	}
	return advice + ", or run `sparekey init` again"
}

// formatName names the format that is written, for messages.
func (s *source) formatName() string {
	if s.mapping.preset.Recipe != nil && !s.formatOverridden {
		return "the [hash] of " + s.mapping.preset.path
	}
	return s.hasher.Format()
}
