package sqlapp

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// scope gives the names in a preset their meaning on one database.
type scope struct {
	*catalog
	mapping
	dialect   *dialect
	userTable *table
	// words holds what {$table}, {$id} and {$hash} stand for.
	words map[string]string
	// idColumn is the user table's id, once it is known.
	idColumn column
}

// presetTable finds a table by the preset's name for it.
func (s scope) presetTable(name string) (*table, bool) {
	if name == s.preset.HashTable && s.own.HashTable != "" {
		return s.table(s.own.HashTable)
	}
	name = s.prefix() + name
	if s.userTable != nil && !strings.Contains(name, ".") {
		name = s.userTable.name[:strings.LastIndex(s.userTable.name, ".")+1] + name // in the same schema
	}
	t, ok := s.table(name)
	if !ok && s.preset.Plurals {
		return s.table(name + "s")
	}
	return t, ok
}

// references matches a name in braces, with "= :id" if that follows. It also
// matches quoted text, so that braces inside quotes stay as they are.
var references = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`'[^']*'|\{[^}]+\}(\s*=\s*:id\b)?`)
})

// expand turns a template into SQL, and lists what it names that is not there.
//
//	{sessions}          a table
//	{sessions.user_id}  one of its columns
//	{.is_active}        a column of the user table
//	{$table} {$id}      the user table, and its id column
//	{$hash}             the account's stored hash
//	{.column|text}      a column as text
//	{.column|until}     the seconds from now until the time in the column
//	{.column|now}       the present, in the column's own form
//	{.column|unix}      the present, in seconds since 1970
//	{.column|digits}    the present, as YYYYMMDDHHMMSS in UTC
//	{.column|days_ahead} the time that lies this column's number of days ahead
//	{.column|or_null}   the column, or NULL if the table has none of that name
func (s scope) expand(template string) (sql string, missing []string) {
	sql = references().ReplaceAllStringFunc(template, func(match string) string {
		if strings.HasPrefix(match, "'") {
			return match
		}
		reference, comparison, _ := strings.Cut(match[1:], "}")
		resolved, absent := s.resolve(reference, comparison != "")
		if absent != "" {
			missing = append(missing, absent)
		}
		return resolved + comparison
	})
	return sql, slices.Compact(missing)
}

// resolve returns the SQL for one reference, or else what is missing.
func (s scope) resolve(reference string, comparedWithID bool) (sql, missing string) {
	name, filterName, _ := strings.Cut(reference, "|")
	if word, ok := s.words[name]; ok {
		return word, ""
	}
	tableName, columnName, _ := strings.Cut(name, ".")
	t := s.userTable
	if tableName != "" {
		var ok bool
		if t, ok = s.presetTable(tableName); !ok {
			return "", "table " + s.prefix() + tableName
		}
	}
	if columnName == "" {
		return t.sql, ""
	}
	c, ok := t.column(columnName)
	if filterName == "or_null" {
		return orNull(c.sql), ""
	}
	if !ok {
		return "", "column " + t.name + "." + columnName
	}
	if filterName != "" {
		filter, ok := s.dialect.filters[filterName]
		if !ok {
			return "", "filter |" + filterName
		}
		return filter(c), ""
	}
	if comparedWithID && !s.canHoldID(c) {
		return s.dialect.asText(c), ""
	}
	return c.sql, ""
}

// canHoldID reports whether a column can be compared with every id. Laravel's
// stock tables keep an integer user_id even where users have UUIDs. PostgreSQL
// refuses to compare those, and MySQL takes the UUID "9c5a…" for user 9.
func (s scope) canHoldID(c column) bool {
	id := s.idColumn
	switch {
	case id.name == "" || c.text() || c.binary() || id.binary():
		return true
	case c.integer():
		return id.integer()
	case c.kind == "uuid":
		return id.kind == "uuid"
	}
	return true
}

// bearsSigns reports whether the user table is recognised by the preset.
func (s scope) bearsSigns() bool {
	return slices.ContainsFunc(s.preset.Signs, func(sign string) bool {
		_, missing := s.expand(sign)
		return missing == nil
	})
}
