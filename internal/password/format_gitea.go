package password

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/account"
)

// Gitea and Forgejo keep the key, the salt and the algorithm in three columns. The
// algorithm is a name with parameters, such as pbkdf2$50000$50. Older releases
// store the bare name, which implies the parameters, and the oldest also use
// another kind of salt. Those releases read nothing newer, so a row keeps its style.

const (
	giteaKeyBytes      = 50
	giteaOldSaltLength = 10
)

// giteaAlgorithm is one of the names that the algorithm column can hold.
type giteaAlgorithm struct {
	name      string
	algorithm algorithm
	// impliedCost is that of the bare name.
	impliedCost cost
	// defaultCost is what Gitea writes today, if that differs from impliedCost.
	defaultCost cost
	// parse and print deal with the parameters after the name.
	parse func(p *parser, parameters string) (c cost, keyBytes int)
	print func(c cost, keyBytes int) string
}

func giteaAlgorithms() []giteaAlgorithm {
	return []giteaAlgorithm{
		{
			name:        "pbkdf2",
			algorithm:   algPBKDF2SHA256,
			impliedCost: cost{rounds: 10_000},
			defaultCost: cost{rounds: 50_000},
			parse: func(p *parser, parameters string) (cost, int) {
				parts := p.split(parameters, "$", 2)
				return cost{rounds: p.number(parts[0])}, p.number(parts[1])
			},
			print: func(c cost, keyBytes int) string { return fmt.Sprintf("%d$%d", c.rounds, keyBytes) },
		},
		{
			name:        "argon2",
			algorithm:   algArgon2id,
			impliedCost: cost{passes: 2, memoryKiB: 64 << 10, lanes: 8},
			parse: func(p *parser, parameters string) (cost, int) {
				parts := p.split(parameters, "$", 4)
				c := cost{passes: p.number(parts[0]), memoryKiB: p.number(parts[1]), lanes: p.number(parts[2])}
				return c, p.number(parts[3])
			},
			print: func(c cost, keyBytes int) string {
				return fmt.Sprintf("%d$%d$%d$%d", c.passes, c.memoryKiB, c.lanes, keyBytes)
			},
		},
		{
			name:        "scrypt",
			algorithm:   algScrypt,
			impliedCost: cost{log2Work: 16, blockSize: 16, lanes: 2},
			parse: func(p *parser, parameters string) (cost, int) {
				parts := p.split(parameters, "$", 4)
				c := cost{log2Work: p.log2(parts[0]), blockSize: p.number(parts[1]), lanes: p.number(parts[2])}
				return c, p.number(parts[3])
			},
			print: func(c cost, keyBytes int) string {
				return fmt.Sprintf("%d$%d$%d$%d", 1<<c.log2Work, c.blockSize, c.lanes, keyBytes)
			},
		},
		{
			name:        "bcrypt",
			algorithm:   algBcrypt,
			impliedCost: cost{log2Work: 10},
			parse: func(p *parser, parameters string) (cost, int) {
				return cost{log2Work: p.number(parameters)}, 0
			},
			print: func(c cost, _ int) string { return fmt.Sprint(c.log2Work) },
		},
	}
}

func giteaFormat() format {
	var layouts []layout
	for _, a := range giteaAlgorithms() {
		for _, bareName := range []bool{false, true} {
			for _, oldSalt := range []bool{false, true} {
				layouts = append(layouts, giteaStyle{giteaAlgorithm: a, bareName: bareName, oldSalt: oldSalt}.layout())
			}
		}
	}
	return format{name: "gitea", usesSaltColumn: true, refuse: refuseForGitea, layouts: layouts}
}

// giteaStyle is one way to fill the three columns.
type giteaStyle struct {
	giteaAlgorithm
	bareName bool
	// oldSalt is ten characters, hashed as they are. Any other salt is hexadecimal.
	oldSalt bool
}

func (s giteaStyle) layout() layout {
	l := layout{
		algorithm:   s.algorithm,
		defaultCost: s.defaultCost.withDefaults(s.impliedCost),
		newSalt:     binarySalt(usualSaltBytes),
		keyBytes:    giteaKeyBytes,
		decode:      s.decode,
		encode:      s.encode,
		readAlgorithmColumn: func(stored Stored) (cost, bool) {
			c, _, ok := s.parameters(stored)
			return c, ok
		},
	}
	if s.bareName {
		l.defaultCost = s.impliedCost
		// A bcrypt string holds its own cost, so that one may still rise.
		l.fixedCost = s.algorithm != algBcrypt
	}
	if s.oldSalt {
		l.newSalt = textSalt(giteaOldSaltLength)
	}
	return l
}

func (s giteaStyle) saltEncoding() encoding {
	if s.oldSalt {
		return textEncoding
	}
	return hexEncoding
}

// parameters reads the algorithm column, and reports whether the row is of this style.
func (s giteaStyle) parameters(stored Stored) (c cost, keyBytes int, ok bool) {
	// Gitea takes an empty column for pbkdf2.
	name, parameters, _ := strings.Cut(cmp.Or(stored.Algorithm, "pbkdf2"), "$")
	hasBareName := parameters == ""
	hasOldSalt := len(stored.Salt) == giteaOldSaltLength
	if name != s.name || hasBareName != s.bareName || hasOldSalt != s.oldSalt {
		return cost{}, 0, false
	}
	if hasBareName {
		return s.impliedCost, giteaKeyBytes, true
	}
	var p parser
	c, keyBytes = s.parse(&p, parameters)
	return c, keyBytes, p.ok()
}

func (s giteaStyle) decode(stored Stored) (record, bool) {
	c, keyBytes, ok := s.parameters(stored)
	if !ok {
		return record{}, false
	}
	if s.algorithm == algBcrypt {
		// This is a standard bcrypt string, and the salt column plays no part.
		parsed, ok := format{layouts: bcryptLayouts(c.log2Work)}.read(stored)
		return parsed.record, ok
	}
	var p parser
	r := record{cost: c, salt: p.bytes(stored.Salt, s.saltEncoding()), key: p.exactBytes(stored.Hash, hexEncoding)}
	return r, p.ok() && len(r.key) == keyBytes
}

func (s giteaStyle) encode(r record) Stored {
	stored := Stored{Hash: hexEncoding.encode(r.key), Salt: s.saltEncoding().encode(r.salt), Algorithm: s.name}
	if s.algorithm == algBcrypt {
		stored.Hash = string(r.key)
	}
	if !s.bareName {
		stored.Algorithm += "$" + s.print(r.cost, len(r.key))
	}
	return stored
}

func refuseForGitea(password string) *account.RefusedError {
	// This is the limit of Gitea's sign-in form. The refusal states it in bytes, which
	// is safe because 255 bytes are never more than 255 characters.
	const maxCharacters = 255
	if utf8.RuneCountInString(password) > maxCharacters {
		return tooLong(maxCharacters)
	}
	return nil
}
