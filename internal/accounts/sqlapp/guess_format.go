package sqlapp

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// describeFormatAdvice ends a sentence about hashes that sparekey cannot write.
const describeFormatAdvice = "describe the format in a preset of your own, named by accounts.preset_path (docs/presets.md)."

// shortestHash is the length of MD5 in base64. Anything shorter is more likely
// a setting, or a password that was not hashed.
const shortestHash = 22

// schemePrefix matches the name of a scheme before a hash, such as {BLF-CRYPT}.
var schemePrefix = regexp.MustCompile(`^\{[A-Za-z0-9._@-]+\}`)

// hashKind is how a hash is stored. The zero value is an unknown format.
type hashKind struct {
	format, prefix string
}

func (k hashKind) String() string {
	if k.prefix == "" {
		return k.format
	}
	return k.format + " after the prefix " + k.prefix
}

func looksLikeHash(value string) bool {
	return len(value) >= shortestHash && !password.Unusable(value)
}

// classifyHash finds the format of a hash from an unknown application.
func classifyHash(hash string) hashKind {
	prefix := schemePrefix.FindString(hash)
	if format := simplestFormat(strings.TrimPrefix(hash, prefix)); format != "" {
		return hashKind{format: format, prefix: prefix}
	}
	return hashKind{format: simplestFormat(hash)}
}

// simplestFormat prefers a plain format, which applies no application's rules
// to the password. It never picks one that needs a salt column or a pepper,
// because the hash alone does not show how those are used.
func simplestFormat(hash string) string {
	stored := password.Stored{Hash: hash}
	formats := password.Detect(stored)
	for _, plainFormat := range []string{"argon2id", "bcrypt", "sha512-crypt", "sha256-crypt"} {
		if slices.Contains(formats, plainFormat) && newHasher(plainFormat).Writes(stored) {
			return plainFormat
		}
	}
	for _, format := range formats {
		if hasher := newHasher(format); !hasher.UsesSaltColumn() && !hasher.LacksPepper() {
			return format
		}
	}
	return ""
}

// newHasher takes one of [password.Formats], whose default settings are valid.
func newHasher(format string) *password.Hasher {
	hasher, err := password.NewHasher(config.Password{Hash: format})
	if err != nil {
		panic(err)
	}
	return hasher
}

// guessFormat adopts the commonest known format among a column's values.
func (c *candidate) guessFormat(values []string) {
	var hashes []string
	for _, value := range values {
		if hash := unpadded(value); !password.Unusable(hash) {
			hashes = append(hashes, hash)
		}
		if looksLikeHash(unpadded(value)) {
			c.hashes++
		}
	}
	counts := map[hashKind]int{}
	var commonest hashKind
	for _, hash := range withoutOurMistakes(hashes) {
		if kind := classifyHash(hash); kind.format != "" {
			c.readable++
			counts[kind]++
			if counts[kind] > counts[commonest] {
				commonest = kind
			}
		}
	}
	c.passwords = config.Password{Hash: commonest.format, HashPrefix: commonest.prefix}

	switch {
	case len(hashes) == 0:
		c.say("Unsure: no account has a password yet, so the hash format is unknown. " +
			"Set password.hash to what the application's sign-in reads.")
	case c.readable == 0:
		c.say("The stored hashes are of no format that sparekey knows.")
	case counts[commonest] == len(hashes):
		c.say("The stored hashes have the format %s.", commonest)
	default:
		c.say("Unsure: the stored hashes are of mixed formats. Of those that sparekey knows, the commonest is %s (%d of %d).",
			commonest, counts[commonest], len(hashes))
	}
}

// withoutOurMistakes drops the hashes that the first release may have written
// over ones that it did not know, unless they are at least half of all. They
// say nothing about what the application reads.
func withoutOurMistakes(hashes []string) []string {
	mayBeOurs := func(hash string) bool { return strings.HasPrefix(hash, firstReleaseHash) }
	others := slices.DeleteFunc(slices.Clone(hashes), mayBeOurs)
	if 2*len(others) > len(hashes) {
		return others
	}
	return hashes
}

// checkGuess asks the code that decides on a reset what it would do with the
// guessed settings, so that init promises no more and no less than `serve` does.
func (in *inspector) checkGuess(ctx context.Context, c *candidate) error {
	s, err := in.source(c)
	if err != nil {
		return err
	}
	l, err := s.readLayout(ctx)
	if err != nil {
		return err
	}
	records, err := s.sample(ctx, l)
	if err != nil {
		return err
	}
	passwords, refused, converted, unexplained := 0, 0, 0, ""
	for _, r := range records {
		if r.NoPassword {
			continue
		}
		passwords++
		unexplained = cmp.Or(unexplained, r.unexplained)
		why, err := s.whyUnsupported(ctx, l, r)
		switch {
		case err != nil:
			return err
		case why != "":
			refused++
		case !s.known(r.stored):
			converted++
		}
	}

	switch {
	case unexplained != "":
		c.say("Sparekey will write nothing there, because the column %s seems to hold a salt or the name of an algorithm, "+
			"and a new hash might not match it. To reset these accounts, "+describeFormatAdvice, unexplained)
	case refused > 0 && refused == passwords:
		c.say("Sparekey will write nothing there, because the application might refuse any hash that it can make. " +
			"To reset these accounts, " + describeFormatAdvice)
	case refused > 0:
		c.say("Sparekey will write nothing to the accounts with another format (%d of %d). "+
			"To reset those, "+describeFormatAdvice, refused, passwords)
	case converted > 0:
		c.say("A reset replaces a hash of any other format with %s. If the application cannot read that for every account, "+
			describeFormatAdvice, s.hasher.Format())
	}
	return nil
}
