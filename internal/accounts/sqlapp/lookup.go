package sqlapp

import (
	"context"
	"strings"
	"unicode"
	"unicode/utf8"
)

// lookup is how an address is searched for.
type lookup struct {
	table  *table
	column column
	// onUsers turns a condition on table into one on the user table. It is nil if
	// table is the user table.
	onUsers func(match string) string
	// letterCase is "lower" or "upper" if the host stores every address so.
	letterCase string
	// where is the condition that matches :email, and indexed says whether the
	// engine has an index for it. [lookup.choose] sets both.
	where   string
	indexed bool
}

// mixed reports whether addresses may be stored in any letter case.
func (l *lookup) mixed() bool { return l.letterCase != "lower" && l.letterCase != "upper" }

// choose asks the engine which way of writing the search has an index.
func (l *lookup) choose(ctx context.Context, db *database) error {
	forms := []string{l.column.sql + " = :email"}
	if l.mixed() {
		forms = db.dialect.matchAnyCase(l.column)
	}
	l.where = forms[0]
	if l.column.name == "" {
		// The address is an expression. Even if its subquery has an index, the user
		// table is still read whole.
		return nil
	}
	for _, form := range forms {
		indexed, err := db.indexed(ctx, "SELECT 1 FROM "+l.table.sql+" WHERE "+form)
		if err != nil {
			return err
		}
		if indexed {
			l.where, l.indexed = form, true
			break
		}
	}
	return nil
}

// search returns a condition and its :email. It may match too much.
func (l *lookup) search(d *dialect, email string) (where, value string) {
	where, value = l.where, email
	switch {
	case l.letterCase == "upper":
		value = strings.ToUpper(email)
	case l.mixed() && d.asciiOnly && strings.ContainsFunc(email, hasNonASCIICase):
		where, value = d.asText(l.column)+" LIKE :email ESCAPE '!'", anyCasePattern(email)
	}
	if l.onUsers != nil {
		where = l.onUsers(where)
	}
	return where, value
}

func hasNonASCIICase(r rune) bool { return r >= utf8.RuneSelf && unicode.SimpleFold(r) != r }

// anyCasePattern returns a LIKE pattern, with ! as its escape. A letter whose case
// the engine cannot ignore becomes a wildcard.
func anyCasePattern(email string) string {
	var pattern strings.Builder
	for _, r := range email {
		if hasNonASCIICase(r) {
			r = '_'
		} else if strings.ContainsRune("!%_", r) {
			pattern.WriteByte('!')
		}
		pattern.WriteRune(r)
	}
	return pattern.String()
}
