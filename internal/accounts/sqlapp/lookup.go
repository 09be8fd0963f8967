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
	where      string
	indexed    bool
}

func (l *lookup) mixed() bool { return l.letterCase != "lower" && l.letterCase != "upper" }

// choose asks the engine which way of writing the search has an index.
func (l *lookup) choose(ctx context.Context, db *database) (err error) {
	forms := []string{l.column.sql + " = :email"}
	if l.mixed() {
		forms = db.dialect.caseless(l.column)
	}
	l.where = forms[0]
	if l.column.name == "" {
		return nil // an index in a subquery's plan would not spare the outer scan
	}
	for _, form := range forms {
		if l.indexed, err = db.indexed(ctx, "SELECT 1 FROM "+l.table.sql+" WHERE "+form); l.indexed || err != nil {
			l.where = form
			break
		}
	}
	return err
}

// search returns a condition and its :email. It may match too much.
func (l *lookup) search(d *dialect, email string) (where, value string) {
	where, value = l.where, email
	switch {
	case l.letterCase == "upper":
		value = strings.ToUpper(email)
	case l.mixed() && d.asciiOnly && strings.ContainsFunc(email, foreignCased):
		where, value = d.asText(l.column)+" LIKE :email ESCAPE '!'", anyCasePattern(email)
	}
	if l.onUsers != nil {
		where = l.onUsers(where)
	}
	return where, value
}

func foreignCased(r rune) bool { return r >= utf8.RuneSelf && unicode.SimpleFold(r) != r }

// anyCasePattern leaves open the letters whose case the engine cannot fold.
func anyCasePattern(email string) string {
	var pattern strings.Builder
	for _, r := range email {
		if foreignCased(r) {
			r = '_'
		} else if strings.ContainsRune("!%_", r) {
			pattern.WriteByte('!')
		}
		pattern.WriteRune(r)
	}
	return pattern.String()
}
