package sqlapp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// Proposal is a configuration that fits a database.
type Proposal struct {
	// Preset is "" for an unknown schema.
	Preset string
	// Guesses are sentences on what was recognised or guessed.
	Guesses []string
	// TOML is a commented [accounts] section and, if needed, [password]. It has
	// the URL without its password.
	TOML string
}

// draft is a proposal in the making.
type draft struct {
	presetName string
	mapping
	// format is password.hash, where the preset does not give it.
	format  string
	guesses []string
}

func (d *draft) say(format string, args ...any) {
	d.guesses = append(d.guesses, fmt.Sprintf(format, args...))
}

// Inspect recognises the application behind a database from its tables and
// stored hashes, or proposes columns for an unknown one. It only reads.
func Inspect(ctx context.Context, databaseURL string) (Proposal, error) {
	db, err := openDatabase(config.Accounts{URL: databaseURL})
	if err != nil {
		return Proposal{}, err
	}
	defer db.pool.Close()
	ctx, cancel := context.WithTimeout(ctx, 10*patience)
	defer cancel()
	c, err := readCatalog(ctx, db)
	if err != nil {
		return Proposal{}, fmt.Errorf("%w; %s", err, db.hint)
	}
	drafts, err := recognise(db, c)
	if err != nil {
		return Proposal{}, err
	}
	drafts = append(drafts, guess(c)...)

	var fitting []*draft
	var failure error
	for _, d := range drafts {
		hashes, err := d.storedHashes(ctx, db)
		if err != nil {
			failure = cmp.Or(failure, err)
		} else if d.agreesWith(hashes) {
			fitting = append(fitting, d)
		}
	}
	if fitting == nil {
		return Proposal{}, cmp.Or(failure, c.err, errors.New("found no table with a mail address and a password hash in "+db.shown()+
			"; run the application's migrations first, or name the table and its columns under [accounts] yourself"))
	}
	best := fitting[0]
	for _, other := range fitting {
		if other.presetName == best.presetName && other.own.Table != best.own.Table {
			best.say("The table %s looks like accounts too; to serve both, give it a realm of its own.", other.own.Table)
		}
	}
	if advice := best.preset.Advice; advice != "" {
		best.say("%s", advice)
	}
	return Proposal{Preset: best.presetName, Guesses: best.guesses, TOML: best.toml(db)}, nil
}

// recognise returns a draft for each table that bears a preset's signs, those
// with the preset's own name first.
func recognise(db *database, c *catalog) ([]*draft, error) {
	var usual, renamed []*draft
	for _, name := range presetNames() {
		p, err := loadPreset(name)
		if err != nil {
			return nil, err
		}
		for _, t := range c.tables {
			d := &draft{presetName: name, mapping: mapping{p, config.SQL{Table: t.name}}}
			s := scope{catalog: c, mapping: d.mapping, dialect: db.dialect, home: t}
			if !slices.ContainsFunc(p.Signs, func(sign string) bool { _, missing := s.expand(sign); return missing == nil }) {
				continue
			}
			d.say("Recognised %s from the columns of %s.", p.Title, t.name)
			d.adapt(t)
			if plain(t.name) == plain(p.TablePrefix+p.Table) {
				usual = append(usual, d)
			} else {
				renamed = append(renamed, d)
			}
		}
	}
	return append(usual, renamed...), nil
}

// adapt guesses the columns that an application has renamed.
func (d *draft) adapt(t *table) {
	if _, ok := t.column(d.preset.IDColumn); !ok {
		d.own.IDColumn = firstColumn(t, idNames(t)...)
		d.say("Guessed that %s is the id.", d.own.IDColumn)
	}
	if _, ok := t.column(d.preset.EmailColumn); ok {
		return
	}
	if d.own.EmailColumn = firstColumn(t, emailNames()...); d.own.EmailColumn != "" {
		d.say("Guessed that %s holds the mail address.", d.own.EmailColumn)
	} else if d.preset.EmailFallback != "" {
		d.say("The table has no address, so %s is taken for one. If it is kept elsewhere, set email_column to a subquery.", d.preset.EmailFallback)
	}
}

func (d *draft) storedHashes(ctx context.Context, db *database) (hashes []password.Stored, err error) {
	s := &source{db: db, mapping: d.mapping, log: slog.New(slog.DiscardHandler)}
	if err := s.chooseHashers(config.Password{}); err != nil {
		return nil, err
	}
	records, err := read(ctx, s, s.sample)
	for _, r := range records {
		if !r.NoPassword {
			hashes = append(hashes, r.stored)
		}
	}
	return hashes, err
}

// agreesWith rules out a preset that reads none of the hashes while another
// format does, and gives a guessed schema its format.
func (d *draft) agreesWith(hashes []password.Stored) bool {
	var formats []string
	readable := 0
	for _, hash := range hashes {
		detected := password.Detect(hash)
		if slices.Contains(detected, d.preset.Format) {
			readable++
		}
		if formats == nil {
			formats = detected
		}
	}
	switch {
	case readable > 0:
		d.say("%d of %d sampled hashes have its format.", readable, len(hashes))
	case formats != nil && d.presetName != "":
		return false
	case formats != nil:
		d.adopt(formats)
	case hashes != nil:
		d.say("The stored hashes are of no format that sparekey knows, so the application may refuse the ones it writes. Reach such an application over HTTP instead.")
	case d.presetName == "":
		d.say("No account has a password yet, so the hash format is unknown. Set password.hash to what the application's sign-in reads.")
	}
	return true
}

// adopt prefers a plain format, which puts no host's rules on the password.
func (d *draft) adopt(formats []string) {
	d.format = formats[0]
	if d.format != "argon2id" && slices.Contains(formats, "bcrypt") {
		d.format = "bcrypt"
	}
	d.say("The stored hashes have the format %s.", d.format)
	// A host without a stock schema is known by its hashes alone.
	if p, err := loadPreset(d.format); err == nil && p.Signs == nil {
		d.presetName, d.preset, d.format = d.format, p, ""
		d.guesses[0] = "Recognised " + p.Title + " from its hashes. " + strings.TrimPrefix(d.guesses[0], unknownSchema)
	}
}
