package sqlapp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/email/address"
)

// The functions that list names put the likeliest first. Names are compared
// without regard to letter case and underscores.

func emailNames() []string {
	return []string{"email", "email_address", "mail", "user_email", "primary_email", "mail_address", "login_email"}
}

func usernameNames() []string {
	return []string{"username", "login", "user_login", "login_name", "account_name", "user", "nickname", "nick", "handle"}
}

func hashNames() []string {
	return []string{
		"password_hash", "hashed_password", "password_digest", "encrypted_password", "crypted_password", "password",
		"user_password", "user_pass", "pass_hash", "pw_hash", "pwd_hash", "passwd", "pass", "pwd", "pw", "hash",
	}
}

// idNames ends with the first column, which is most often the key.
func idNames(t *table) []string {
	return []string{"id", singular(t) + "_id", "user_id", "uid", "uuid", "pk", t.columns()[0].name}
}

// bareName is the table's name without its schema.
func bareName(t *table) string { return t.name[strings.LastIndex(t.name, ".")+1:] }

func singular(t *table) string { return strings.TrimSuffix(bareName(t), "s") }

// existingColumns returns those of the names that the table has, as it spells them.
func existingColumns(t *table, names ...string) []string {
	var found []string
	for _, name := range names {
		if c, ok := t.column(name); ok && !slices.Contains(found, c.name) {
			found = append(found, c.name)
		}
	}
	return found
}

func firstColumn(t *table, names ...string) string {
	if found := existingColumns(t, names...); found != nil {
		return found[0]
	}
	return ""
}

func containsAny(text string, fragments ...string) bool {
	return slices.ContainsFunc(fragments, func(fragment string) bool { return strings.Contains(text, fragment) })
}

// mayHoldText is also true for binary columns, in which some applications keep
// all their text, and for SQLite's columns without a type.
func mayHoldText(c column) bool {
	return c.kind == "" || containsAny(c.kind, "char", "text", "string", "clob", "binary", "blob", "bytea")
}

// similarColumns returns the text columns whose names hold one of the wanted
// fragments and none of the unwanted.
func similarColumns(t *table, wanted, unwanted []string) []string {
	var found []string
	for _, c := range t.columns() {
		if name := normalName(c.name); mayHoldText(c) && containsAny(name, wanted...) && !containsAny(name, unwanted...) {
			found = append(found, c.name)
		}
	}
	return found
}

// possibleHashColumns goes by names alone.
func possibleHashColumns(t *table) []string {
	notThePassword := []string{
		"token", "reset", "salt", "algo", "hint", "new", "old", "temp", "previous", "expir", "change", "passport", "passkey",
	}
	return existingColumns(t, append(hashNames(), similarColumns(t, []string{"pass", "pwd"}, notThePassword)...)...)
}

// possibleAddressColumns goes by names alone. Many applications use the address
// as the user name. An address that awaits confirmation must not get a link.
func possibleAddressColumns(t *table) []string {
	notTheAddress := []string{"token", "new", "old", "pending", "unconfirmed", "unverified", "previous"}
	similar := similarColumns(t, []string{"mail"}, notTheAddress)
	return existingColumns(t, slices.Concat(emailNames(), usernameNames(), similar)...)
}

// tableSample holds some rows of the columns that may be a table's id, address or hash.
type tableSample struct {
	table *table
	rows  int
	// values has each column's values, by the column's name. NULL is "".
	values map[string][]string
}

// sampleTable takes the rows with the highest ids, which are often the newest.
func (in *inspector) sampleTable(ctx context.Context, t *table) (tableSample, error) {
	names := existingColumns(t, slices.Concat(idNames(t), possibleAddressColumns(t), possibleHashColumns(t))...)
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = in.db.dialect.quote(name)
	}
	query := fmt.Sprintf("SELECT %s FROM %s ORDER BY %s DESC LIMIT %d",
		strings.Join(quoted, ", "), t.sql, quoted[0], sampleSize)
	rows, err := in.db.query(ctx, query, nil)
	if err != nil {
		return tableSample{table: t}, err
	}
	sample := tableSample{table: t, rows: len(rows), values: map[string][]string{}}
	for _, row := range rows {
		for i, name := range names {
			sample.values[name] = append(sample.values[name], row[i])
		}
	}
	return sample, nil
}

// count returns the number of a column's values that pass the test.
func (s tableSample) count(column string, test func(value string) bool) int {
	n := 0
	for _, value := range s.values[column] {
		if test(value) {
			n++
		}
	}
	return n
}

func isFilled(value string) bool { return strings.TrimSpace(value) != "" }

func isAddress(value string) bool {
	_, err := address.Parse(value)
	return err == nil
}

// isKey reports whether every row has a value of its own in the column.
func (s tableSample) isKey(column string) bool {
	seen := map[string]bool{}
	for _, value := range s.values[column] {
		if value == "" || seen[value] {
			return false
		}
		seen[value] = true
	}
	return true
}

// addressColumn returns the likeliest column in which at least half of the
// values are addresses. Failing that, it takes a column that is plainly named
// for an address and is still empty. It returns "" if there is neither.
func (s tableSample) addressColumn() string {
	for _, column := range possibleAddressColumns(s.table) {
		addresses := s.count(column, isAddress)
		if addresses > 0 && 2*addresses >= s.count(column, isFilled) {
			return column
		}
	}
	for _, column := range existingColumns(s.table, emailNames()...) {
		if s.count(column, isFilled) == 0 {
			return column
		}
	}
	return ""
}

// hashColumn returns the column with the most hashes. Among equals, the
// likeliest name wins.
func (s tableSample) hashColumn() string {
	best, most := "", -1
	for _, column := range possibleHashColumns(s.table) {
		if hashes := s.count(column, looksLikeHash); hashes > most {
			best, most = column, hashes
		}
	}
	return best
}
