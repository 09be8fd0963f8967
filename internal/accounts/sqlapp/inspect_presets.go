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

// match is a table that bears one of a preset's signs.
type match struct {
	*candidate
	// signSize is the number of tables and columns in the longest sign that fits.
	signSize int
	// partsUsed is the number of the preset's conditions and steps that fit.
	partsUsed int
	// usualName says that the table is named as the preset expects.
	usualName bool
}

// rejection is a match that its rows or columns spoke against.
type rejection struct {
	*candidate
	// reason completes the sentence "The table has the preset's columns, but …".
	reason string
}

// recognise tries every preset on every table. It returns the best match first.
func (in *inspector) recognise(ctx context.Context) (recognised []*candidate, rejected []rejection) {
	var matches []match
	for _, p := range builtInPresets() {
		for _, t := range in.catalog.tables {
			m, ok := in.matchSigns(p, t)
			if !ok {
				continue
			}
			m.say("Recognised %s from the columns of %s.", p.Title, t.name)
			if reason := in.checkMatch(ctx, m); reason != "" {
				rejected = append(rejected, rejection{m.candidate, reason})
			} else {
				matches = append(matches, m)
			}
		}
	}
	slices.SortStableFunc(matches, compareMatches)
	for _, m := range matches {
		recognised = append(recognised, m.candidate)
	}
	return recognised, rejected
}

// compareMatches puts a filled table before an empty one, and then the more
// specific preset first. A product's sign names more than the sign of the
// framework that it is built on.
func compareMatches(a, b match) int {
	return cmp.Or(
		trueFirst(a.mayHaveAccounts(), b.mayHaveAccounts()),
		// Any other preset would write hashes that such an application refuses.
		trueFirst(a.preset.OnlyWithPreset != "", b.preset.OnlyWithPreset != ""),
		cmp.Compare(b.signSize, a.signSize),
		trueFirst(a.usualName, b.usualName),
		cmp.Compare(b.partsUsed, a.partsUsed),
		cmp.Compare(b.readable, a.readable),
	)
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}

// matchSigns reports whether the table bears a sign of the preset. A table such
// as wiki_user suggests that every table has the prefix wiki_, which is adopted
// if more of the preset fits with it.
func (in *inspector) matchSigns(p preset, t *table) (match, bool) {
	best := in.measure(p, t, "")
	if prefix, ok := strings.CutSuffix(bareName(t), p.Table); ok && prefix != "" {
		prefixed := in.measure(p, t, prefix)
		if prefixed.signSize+prefixed.partsUsed > best.signSize+best.partsUsed {
			best = prefixed
		}
	}
	return best, best.signSize > 0
}

// measure counts how much of a preset fits, with t as its user table.
func (in *inspector) measure(p preset, t *table, tablePrefix string) match {
	own := config.SQL{Table: t.name, TablePrefix: tablePrefix}
	m := match{candidate: &candidate{table: t, mapping: mapping{preset: p, own: own}}}
	names := in.scope(m.candidate)
	for _, sign := range p.Signs {
		if _, missing := names.expand(sign); missing == nil {
			m.signSize = max(m.signSize, strings.Count(sign, "{"))
		}
	}
	if m.signSize == 0 {
		return m
	}
	for _, part := range slices.Concat(p.ActiveWhen, p.SSOOnlyWhen, p.Steps, p.SecondFactors) {
		if _, missing := names.expand(part.SQL); missing == nil {
			m.partsUsed++
		}
	}
	usual, _ := names.presetTable(p.Table)
	m.usualName = usual == t
	return m
}

// scope expands a preset's templates for a candidate's table.
func (in *inspector) scope(c *candidate) scope {
	words := map[string]string{"$table": c.table.sql, "$id": "NULL", "$hash": "NULL"}
	return scope{catalog: in.catalog, mapping: c.mapping, dialect: in.db.dialect, userTable: c.table, words: words}
}

// checkMatch reads the table as the preset would. It returns the reason why the
// preset does not fit after all, or "".
func (in *inspector) checkMatch(ctx context.Context, m match) (reason string) {
	in.findRenamedColumns(ctx, m.candidate)
	if m.readErr != nil {
		return ""
	}
	if !m.usualName && !m.hasAddress && firstColumn(m.table, m.preset.UsernameColumn, m.own.UsernameColumn) == "" {
		return "it has no address or user name"
	}
	s, err := in.source(m.candidate)
	if err != nil {
		return err.Error()
	}
	records, err := read(ctx, s, s.sample)
	if misfits := config.Errors(err); misfits != nil {
		return misfits[0].Summary()
	}
	if err != nil {
		m.readErr = err
		return ""
	}
	m.rows = len(records)
	var hashes []password.Stored
	for _, r := range records {
		if !r.NoPassword {
			hashes = append(hashes, r.stored)
		}
	}
	return m.checkPresetHashes(s, hashes)
}

// findRenamedColumns guesses the id and address columns where the table does
// not have the preset's.
func (in *inspector) findRenamedColumns(ctx context.Context, c *candidate) {
	_, hasID := c.table.column(c.preset.IDColumn)
	_, hasEmail := c.table.column(c.preset.EmailColumn)
	isExpression := strings.HasPrefix(c.preset.EmailColumn, "(")
	expectsEmail := c.preset.EmailColumn != "" && !isExpression
	c.hasAddress = hasEmail || isExpression || c.preset.Addresses != nil
	if hasID && (hasEmail || !expectsEmail) {
		return
	}

	rows, err := in.sampleTable(ctx, c.table)
	if err != nil {
		c.readErr = err
		return
	}
	if !hasID {
		c.guessID(rows)
		c.say("Guessed that %s is the id.", c.own.IDColumn)
	}
	if hasEmail || !expectsEmail {
		return
	}
	column := rows.addressColumn()
	switch {
	case column != "" && column != c.preset.EmailFallback:
		c.own.EmailColumn, c.hasAddress = column, true
		c.say("Guessed that %s holds the mail address.", column)
	case c.preset.EmailFallback != "":
		c.hasAddress = true
		c.say("The table has no column for an address, so %s is taken for one. "+
			"If addresses are kept elsewhere, set email_column to a subquery.", c.preset.EmailFallback)
	default:
		c.own.UsernameColumn = firstColumn(c.table, append([]string{c.preset.UsernameColumn}, usernameNames()...)...)
		in.doWithoutAddress(c)
	}
}

// checkPresetHashes compares the stored hashes with the preset's format. It
// returns a reason if they show that the table only resembles the preset's.
func (c *candidate) checkPresetHashes(s *source, hashes []password.Stored) (reason string) {
	c.hashes = len(hashes)
	replaceable, otherFormat := 0, ""
	for _, stored := range hashes {
		if s.replaceable(stored) {
			replaceable++
		}
		if s.known(stored) || c.isOlderHash(stored.Hash) {
			c.readable++
		} else if otherFormat == "" && !c.mayBeOurMistake(stored) {
			otherFormat = classifyHash(stored.Hash).format
		}
	}
	// These applications cannot be served without their preset, whatever the rows hold.
	needsPreset := c.preset.OnlyWithPreset != "" || c.preset.SaltColumn != ""
	if c.readable == 0 && otherFormat != "" && !needsPreset {
		return "its hashes have the format " + otherFormat
	}
	if c.hashes > 0 {
		c.say("Sampled hashes that are in its format: %d of %d.", c.readable, c.hashes)
	}
	if replaceable < c.hashes {
		c.say("Sparekey will write nothing to an account whose hash it does not know. " +
			"If the application's hashing was changed, " + describeFormatAdvice)
	}
	return ""
}

// mayBeOurMistake reports whether the first release may have written this hash
// over the application's own, so that it says nothing against the preset.
func (c *candidate) mayBeOurMistake(stored password.Stored) bool {
	return strings.HasPrefix(stored.Hash, firstReleaseHash) && c.preset.hasLongSigns()
}

func (c *candidate) isOlderHash(hash string) bool {
	return slices.ContainsFunc(c.preset.olderHashes, func(older *regexp.Regexp) bool { return older.MatchString(hash) })
}

// adoptPresetKnownByHashes gives a guessed table the preset of an application
// that has no stock schema, and so no signs.
func (c *candidate) adoptPresetKnownByHashes() {
	for _, p := range builtInPresets() {
		if len(p.Signs) == 0 && c.passwords.Hash != "" && p.Format == c.passwords.Hash {
			c.preset, c.passwords.Hash = p, ""
			c.remarks[0] = "Recognised " + p.Title + " from its hashes."
			return
		}
	}
}
