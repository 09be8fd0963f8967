package sqlapp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
)

// none is the value of a column setting that turns the preset's off.
const none = "-"

// stepParameters are the values that a step may use: see [stepValues].
var stepParameters = []string{"id", "email", "username", "random", "random_hex", "uuid"}

// mapping is a preset with the operator's settings, which win over it.
type mapping struct {
	preset preset
	own    config.SQL
}

// newMapping checks all that can be checked without the database.
func newMapping(p preset, own config.SQL) (mapping, error) {
	own.EndSessions = rejoin(own.EndSessions)
	var problems []error
	for _, statement := range own.EndSessions {
		problems = append(problems, checkSQL("end_sessions", statement, stepParameters...))
		if !mentions(statement, "id", "email", "username") {
			problems = append(problems, badSetting("end_sessions", fmt.Sprintf("has a statement that names no account: %q", statement),
				`use :id, :email or :username, as in "DELETE FROM sessions WHERE user_id = :id"`))
		}
	}
	problems = append(problems, checkSQL("active", own.Active), checkSQL("sso_only", own.SSOOnly), checkSQL("hash_where", own.HashWhere, "id"))
	if (own.HashTable != "" && p.HashWhere == "" || own.HashWhere != "") && !mentions(own.HashWhere, "id") {
		problems = append(problems, badSetting("hash_where", "must pick the row of accounts.hash_table by :id", `write it like "user_id = :id"`))
	}
	if own.HashWhere != "" && cmp.Or(own.HashTable, p.HashTable) == "" {
		problems = append(problems, badSetting("hash_table", "is required with accounts.hash_where", "name the table that holds the hashes"))
	}
	if !slices.Contains([]string{"", "lower", "upper", "mixed"}, own.LookupCase) {
		problems = append(problems, badSetting("lookup_case", fmt.Sprintf("cannot be %q", own.LookupCase), "use lower, upper or mixed"))
	}
	steps := p.skippable()
	for _, name := range own.Skip {
		if !slices.Contains(steps, name) {
			problems = append(problems, badSetting("skip", fmt.Sprintf("names %q, which is not a step of the preset", name),
				"its steps are: "+cmp.Or(strings.Join(steps, ", "), "none")))
		}
	}
	return mapping{p, own}, errors.Join(problems...)
}

// rejoin mends statements that an environment variable split at their commas.
func rejoin(pieces []string) []string {
	var statements []string
	for _, piece := range pieces {
		if len(statements) == 0 || slices.Contains([]string{"DELETE", "UPDATE", "INSERT", "SELECT", "WITH", "CALL"}, verb(piece)) {
			statements = append(statements, piece)
		} else {
			statements[len(statements)-1] += "," + piece
		}
	}
	for i, statement := range statements {
		statements[i] = strings.TrimRight(statement, "; \t\r\n")
	}
	return statements
}

// skips reports whether the operator has left out the preset's part of this name.
func (m mapping) skips(name string) bool { return slices.Contains(m.own.Skip, name) }

// saltColumn returns the name of the column that holds the salt, or "".
func (m mapping) saltColumn() string {
	if m.own.SaltColumn == none {
		return ""
	}
	return cmp.Or(m.own.SaltColumn, m.preset.SaltColumn)
}

// prefix follows accounts.table, so that naming blog_users finds blog_usermeta.
func (m mapping) prefix() string {
	if m.own.TablePrefix != "" {
		return m.own.TablePrefix
	}
	if prefix, ok := strings.CutSuffix(m.own.Table, m.preset.Table); ok && (m.preset.TablePrefix != "" || m.preset.AnyPrefix) {
		return prefix
	}
	return m.preset.TablePrefix
}

// searched returns the column to search, if not the address's, and its letter
// case. What the preset knows holds only for the column that it names.
func (m mapping) searched() (column, letterCase string) {
	if m.own.LookupColumn != "" || m.own.EmailColumn != "" && m.own.EmailColumn != m.preset.EmailColumn {
		return m.own.LookupColumn, m.own.LookupCase
	}
	return m.preset.LookupColumn, cmp.Or(m.own.LookupCase, m.preset.LookupCase)
}

func badSetting(key, problem, hint string) error {
	return &config.Error{Key: "accounts." + key, Problem: problem, Hint: hint}
}
